package export

import (
	"encoding/json"
	"net/netip"
	"strings"

	"auditslog.example/auditslog/internal/logline"
)

// An ecsDocument is an event in the Elastic Common Schema. What the schema has no field for is under "auditslog".
type ecsDocument struct {
	Timestamp string `json:"@timestamp,omitempty"`
	Message   string `json:"message,omitempty"`
	ECS       struct {
		Version string `json:"version"`
	} `json:"ecs"`
	Event struct {
		Kind     string   `json:"kind"`
		Category []string `json:"category"`
		Type     []string `json:"type"`
		Action   string   `json:"action,omitempty"`
		Outcome  string   `json:"outcome"`
		Reason   string   `json:"reason,omitempty"`
		ID       string   `json:"id,omitempty"`
		Dataset  string   `json:"dataset"`
		Severity int      `json:"severity"`
		Duration int64    `json:"duration,omitempty"`
		Original string   `json:"original"`
	} `json:"event"`
	Log struct {
		Level string `json:"level"`
	} `json:"log"`
	User struct {
		ecsUser
		Effective ecsUser    `json:"effective,omitzero"`
		Target    ecsAccount `json:"target,omitzero"`
		Changes   ecsAccount `json:"changes,omitzero"`
	} `json:"user,omitzero"`
	Related struct {
		User []string `json:"user"`
	} `json:"related,omitzero"`
	Organization ecsID `json:"organization,omitzero"`
	Source       struct {
		Address string `json:"address,omitempty"`
		IP      string `json:"ip,omitempty"`
	} `json:"source,omitzero"`
	UserAgent struct {
		Original string `json:"original"`
	} `json:"user_agent,omitzero"`
	HTTP struct {
		Request ecsID `json:"request"`
	} `json:"http,omitzero"`
	Device  ecsID `json:"device,omitzero"`
	Trace   ecsID `json:"trace,omitzero"`
	Service struct {
		Name string `json:"name,omitempty"`
		Node struct {
			Name string `json:"name"`
		} `json:"node,omitzero"`
	} `json:"service,omitzero"`
	Own struct {
		Outcome     string          `json:"outcome,omitempty"`
		Severity    string          `json:"severity"`
		SubjectType string          `json:"subject_type,omitempty"`
		TargetType  string          `json:"target_type,omitempty"`
		TargetID    string          `json:"target_id,omitempty"`
		Count       int64           `json:"count"`
		Details     json.RawMessage `json:"details,omitempty"`

		Impersonator person          `json:"impersonator,omitzero"`
		TargetIDs    []string        `json:"target_ids,omitempty"`
		Others       json.RawMessage `json:"others,omitempty"`
		Missing      []string        `json:"missing,omitempty"`
		SessionID    string          `json:"session_id,omitempty"`
	} `json:"auditslog"`
}

type ecsUser struct {
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

type ecsAccount struct {
	ecsUser
	Roles []string `json:"roles,omitempty"`
}

type ecsID struct {
	ID string `json:"id"`
}

// ecsSeverities are Elastic Security's risk scores for low, medium and critical.
var ecsSeverities = map[string]int{logline.Info: 21, logline.Warning: 47, logline.Critical: 99}

func toECS(e *Event) *ecsDocument {
	d := &ecsDocument{Timestamp: timeText(e), Message: e.Message}
	d.ECS.Version = "8.17.0"
	d.Event.Kind, d.Event.Dataset, d.Event.Original = "event", "auditslog.audit", string(e.Raw)
	d.Event.Action, d.Event.ID, d.Event.Reason = e.Action, e.ID, e.Reason
	d.Event.Severity = ecsSeverities[e.Severity]
	k := kindOf(e)
	d.Event.Category, d.Event.Type = ecsKind(e, k)
	// event.outcome allows only success, failure and unknown. A denial is a failure whose event.type says so.
	switch e.Outcome {
	case logline.Success, logline.Failure:
		d.Event.Outcome = e.Outcome
	case logline.Denied:
		d.Event.Outcome, d.Event.Type = "failure", append(d.Event.Type, "denied")
	default:
		d.Event.Outcome = "unknown"
	}
	if ms := e.Record.Call(nil).DurationMs; ms > 0 && ms < 1e12 {
		d.Event.Duration = int64(ms * 1e6)
	}
	d.Log.Level = [...]string{"trace", "trace", "debug", "info", "warn", "error", "fatal"}[min(max(e.Level/10, 0), 6)]
	d.Source.Address, d.Source.IP = e.IP, validIP(e.IP)
	d.Organization.ID, d.UserAgent.Original, d.HTTP.Request.ID = e.Workspace, e.UserAgent, e.RequestID
	d.Device.ID, d.Trace.ID, d.Service.Name, d.Service.Node.Name = e.DeviceID, e.TraceID, e.Service, e.ReplicaID
	d.Own.Outcome, d.Own.Severity, d.Own.SubjectType = e.Outcome, e.Severity, e.Subject.Type
	d.Own.TargetType, d.Own.TargetID, d.Own.Count, d.Own.Details = string(e.Record.TargetType()), e.Target.ID, e.Count, detailsJSON(e)
	d.Own.Impersonator, d.Own.TargetIDs, d.Own.Others, d.Own.Missing = person(e.Impersonator), allTargetIDs(e), othersJSON(e), e.Record.Missing()
	d.Own.SessionID = e.SessionHash
	d.setUsers(e, k)
	return d
}

// setUsers follows ECS's usage page: user is who acted, user.effective is whose privileges they used, as with sudo,
// and user.target is whom it was done to, as they were before user.changes.
func (d *ecsDocument) setUsers(e *Event, k kind) {
	subject, by := ecsUser{e.Subject.ID, e.Subject.Label}, e.Impersonator
	d.User.ecsUser = subject
	if person(by) != (person{}) {
		d.User.ecsUser, d.User.Effective = ecsUser{by.ID, by.Label}, subject
	}
	d.User.Target.ID = first(k.users)
	if k.self {
		d.User.Target.ecsUser = subject
	}
	switch {
	case k.topic == privilege && k.change != viewed && k.change != unknownChange && !k.takesAway():
		d.User.Changes.Roles = k.roles
	case k.isAboutUser():
		d.User.Target.Roles = k.roles
	}
	seen := map[string]bool{"": true}
	for _, name := range append([]string{by.ID, by.Label, subject.ID, subject.Name}, k.users...) {
		if !seen[name] {
			d.Related.User, seen[name] = append(d.Related.User, name), true
		}
	}
}

var ecsTypes = [...]string{
	unknownChange: "info", started: "start", ended: "end", created: "creation", viewed: "access", updated: "change", deleted: "deletion",
}

// ecsKind returns event.category and event.type. Each type is one that ECS expects of a category.
func ecsKind(e *Event, k kind) (categories, types []string) {
	change, category := k.change.basic(), "api"
	switch family, _, _ := strings.Cut(logline.Fold(e.Action), "."); {
	case k.topic == session:
		category = "authentication"
	case k.isIAM():
		category = "iam"
		if change == viewed {
			change = unknownChange
		}
	case change == unknownChange || change == viewed:
	case family == "auth":
		category = "iam"
	case family == "policy" || family == "settings":
		category = "configuration"
	}
	if k.isAboutUser() {
		types = []string{"user"}
		if k.topic != account && change != unknownChange {
			change = updated // to remove a role or a factor deletes no user
		}
	}
	categories = []string{category}
	if e.Outcome == logline.Denied && category != "api" { // of these, only api expects the type "denied"
		categories = append(categories, "api")
	}
	return categories, append(types, ecsTypes[change])
}

// validIP returns s if a field of type ip can hold it, which a pseudonym is not.
func validIP(s string) string {
	if addr, err := netip.ParseAddr(s); err == nil {
		return addr.WithZone("").String()
	}
	return ""
}
