package export

import (
	"encoding/json"

	"auditslog.example/auditslog/internal/logline"
)

// An ocsfEvent is an event of any [ocsfClass].
type ocsfEvent struct {
	CategoryUID  int    `json:"category_uid"`
	CategoryName string `json:"category_name"`
	ClassUID     int    `json:"class_uid"`
	ClassName    string `json:"class_name"`
	ActivityID   int    `json:"activity_id"`
	ActivityName string `json:"activity_name"`
	TypeUID      int    `json:"type_uid"`
	Time         int64  `json:"time"`
	SeverityID   int    `json:"severity_id"`
	Severity     string `json:"severity"`
	StatusID     int    `json:"status_id"`
	Status       string `json:"status"`
	StatusDetail string `json:"status_detail,omitempty"`

	// Of the security_control profile.
	ActionID      int    `json:"action_id,omitempty"`
	Action        string `json:"action,omitempty"`
	DispositionID int    `json:"disposition_id,omitempty"`
	Disposition   string `json:"disposition,omitempty"`

	Message  string `json:"message,omitempty"`
	Count    int64  `json:"count,omitempty"`
	Metadata struct {
		Version string `json:"version"`
		Product struct {
			Name       string `json:"name"`
			VendorName string `json:"vendor_name"`
		} `json:"product"`
		Profiles       []string `json:"profiles,omitempty"`
		UID            string   `json:"uid,omitempty"`
		EventCode      string   `json:"event_code,omitempty"`
		CorrelationUID string   `json:"correlation_uid,omitempty"`
		TenantUID      string   `json:"tenant_uid,omitempty"`
	} `json:"metadata"`

	User    ocsfEntity `json:"user,omitzero"`
	Service ocsfEntity `json:"service,omitzero"`
	Actor   struct {
		User    ocsfEntity `json:"user,omitzero"`
		Session ocsfEntity `json:"session,omitzero"`
	} `json:"actor,omitzero"`
	API struct {
		Operation string     `json:"operation"`
		Request   ocsfEntity `json:"request,omitzero"`
		Service   ocsfEntity `json:"service,omitzero"`
	} `json:"api,omitzero"`
	Entity      ocsfEntity   `json:"entity,omitzero"`
	Privileges  []string     `json:"privileges,omitempty"`
	LogName     string       `json:"log_name,omitempty"`
	LogProvider string       `json:"log_provider,omitempty"`
	Resources   []ocsfEntity `json:"resources,omitempty"`
	SrcEndpoint ocsfEntity   `json:"src_endpoint,omitzero"`
	HTTPRequest struct {
		UserAgent string `json:"user_agent"`
	} `json:"http_request,omitzero"`

	Unmapped struct {
		Outcome     string          `json:"outcome,omitempty"`
		SubjectType string          `json:"subjectType,omitempty"`
		TraceID     string          `json:"traceId,omitempty"`
		ReplicaID   string          `json:"replicaId,omitempty"`
		Details     json.RawMessage `json:"details,omitempty"`

		Impersonator person          `json:"impersonator,omitzero"`
		TargetType   string          `json:"targetType,omitempty"`
		TargetIDs    []string        `json:"targetIds,omitempty"`
		Others       json.RawMessage `json:"others,omitempty"`
		Missing      []string        `json:"missing,omitempty"`
	} `json:"unmapped,omitzero"`
	RawData string `json:"raw_data"`
}

type ocsfEntity struct {
	UID  string `json:"uid,omitempty"`
	Name string `json:"name,omitempty"`
	Type string `json:"type,omitempty"`
	IP   string `json:"ip,omitempty"`
}

// ocsfUnknown stands in for an object that the schema requires and the event does not name.
const ocsfUnknown = "unknown"

func toOCSF(e *Event) *ocsfEvent {
	o := &ocsfEvent{Message: e.Message, StatusDetail: e.Reason, RawData: string(e.Raw)}
	if !e.Time.IsZero() {
		o.Time = e.Time.UnixMilli()
	}
	if e.Count > 1 {
		o.Count = e.Count
	}
	m := &o.Metadata
	m.Version, m.Product.Name, m.Product.VendorName = "1.8.0", "auditslog", "auditslog"
	m.UID, m.EventCode, m.CorrelationUID, m.TenantUID = e.ID, e.Action, e.RequestID, e.Workspace
	o.setResult(e)

	o.SrcEndpoint = (ocsfEntity{UID: e.DeviceID, IP: validIP(e.IP)})
	if o.SrcEndpoint.IP == "" {
		o.SrcEndpoint.Name = e.IP
	}
	o.HTTPRequest.UserAgent, o.Actor.Session.UID = e.UserAgent, e.SessionHash
	k := kindOf(e)
	o.setObjects(e, k, o.setClass(e, k))
	u := &o.Unmapped
	u.Outcome, u.SubjectType, u.TraceID, u.ReplicaID, u.Details = e.Outcome, e.Subject.Type, e.TraceID, e.ReplicaID, detailsJSON(e)
	u.Impersonator, u.Others, u.Missing = person(e.Impersonator), othersJSON(e), e.Record.Missing()
	return o
}

func (o *ocsfEvent) setResult(e *Event) {
	switch e.Severity {
	case logline.Critical:
		o.SeverityID, o.Severity = 5, "Critical"
	case logline.Warning:
		o.SeverityID, o.Severity = 3, "Medium"
	default:
		o.SeverityID, o.Severity = 1, "Informational"
	}
	switch e.Outcome {
	case logline.Success:
		o.StatusID, o.Status = 1, "Success"
	case logline.Failure:
		o.StatusID, o.Status = 2, "Failure"
	case logline.Denied: // status has no such value: it is the action of a security control
		o.StatusID, o.Status = 2, "Failure"
		o.ActionID, o.Action, o.DispositionID, o.Disposition = 2, "Denied", 2, "Blocked"
		o.Metadata.Profiles = []string{"security_control"}
	default:
		o.Status = "Unknown"
	}
}
