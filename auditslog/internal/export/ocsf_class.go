package export

import (
	"cmp"
	"strings"
)

// An ocsfName is one of OCSF's numbers with its caption.
type ocsfName struct {
	id   int
	name string
}

// An ocsfClass is an event class of OCSF 1.8. Its category is the thousands of its id.
type ocsfClass struct {
	ocsfName
	activities map[change]ocsfName
}

var ocsfCategories = map[int]string{1: "System Activity", 3: "Identity & Access Management", 6: "Application Activity"}

var (
	eventLogActivity = &ocsfClass{ocsfName{1008, "Event Log Activity"}, map[change]ocsfName{
		deleted: {2, "Delete"}, started: {6, "Start"}, ended: {7, "Stop"},
	}}
	accountChange = &ocsfClass{ocsfName{3001, "Account Change"}, map[change]ocsfName{
		created: {1, "Create"}, enabled: {2, "Enable"}, disabled: {5, "Disable"}, deleted: {6, "Delete"}, locked: {9, "Lock"}, unlocked: {12, "Unlock"},
	}}
	passwordChange = &ocsfClass{accountChange.ocsfName, map[change]ocsfName{
		created: {3, "Password Change"}, updated: {3, "Password Change"}, reset: {4, "Password Reset"},
	}}
	factorChange = &ocsfClass{accountChange.ocsfName, map[change]ocsfName{
		created: {10, "MFA Factor Enable"}, enabled: {10, "MFA Factor Enable"},
		deleted: {11, "MFA Factor Disable"}, disabled: {11, "MFA Factor Disable"}, reset: {11, "MFA Factor Disable"},
	}}
	authentication = &ocsfClass{ocsfName{3002, "Authentication"}, map[change]ocsfName{
		started: {1, "Logon"}, ended: {2, "Logoff"},
	}}
	entityManagement = &ocsfClass{ocsfName{3004, "Entity Management"}, map[change]ocsfName{
		created: {1, "Create"}, viewed: {2, "Read"}, updated: {3, "Update"}, deleted: {4, "Delete"}, enabled: {8, "Enable"}, disabled: {9, "Disable"},
	}}
	userAccess = &ocsfClass{ocsfName{3005, "User Access Management"}, map[change]ocsfName{
		created: {1, "Assign Privileges"}, updated: {1, "Assign Privileges"}, deleted: {2, "Revoke Privileges"},
	}}
	apiActivity = &ocsfClass{ocsfName{6003, "API Activity"}, map[change]ocsfName{
		created: {1, "Create"}, viewed: {2, "Read"}, updated: {3, "Update"}, deleted: {4, "Delete"},
	}}
)

var ocsfClasses = [...]*ocsfClass{
	otherTopic: apiActivity, session: authentication, account: accountChange, password: passwordChange, secondFactor: factorChange,
	privilege: userAccess, roleDefinition: accountChange, credential: entityManagement, ownTrail: eventLogActivity,
}

// setClass sets the class and the activity, and returns the class.
func (o *ocsfEvent) setClass(e *Event, k kind) *ocsfClass {
	class, change := ocsfClasses[k.topic], k.change
	switch {
	case change == viewed && class != entityManagement: // the classes about users are for changes
		class = apiActivity
	case class == userAccess && k.takesAway():
		change = deleted
	}
	activity := cmp.Or(class.activities[change], class.activities[change.basic()], ocsfName{99, e.Action})
	switch {
	case strings.TrimSpace(e.Action) == "":
		activity = ocsfName{0, "Unknown"}
	case k.ofAnother && change == started:
		activity = ocsfName{7, "Account Switch"}
	}
	o.CategoryUID, o.CategoryName = class.id/1000, ocsfCategories[class.id/1000]
	o.ClassUID, o.ClassName, o.ActivityID, o.ActivityName = class.id, class.name, activity.id, activity.name
	o.TypeUID = class.id*100 + activity.id
	return class
}

// setObjects sets who acted and on what, in the attributes that the class has.
func (o *ocsfEvent) setObjects(e *Event, k kind, class *ocsfClass) {
	subject := ocsfEntity{UID: e.Subject.ID, Name: e.Subject.Label}
	if subject == (ocsfEntity{}) {
		subject.Name = cmp.Or(e.Subject.Type, ocsfUnknown)
	}
	o.Actor.User = subject
	targetType, targets := string(e.Record.TargetType()), e.Record.TargetIDs()
	if class != apiActivity {
		o.Unmapped.TargetType, o.Unmapped.TargetIDs = targetType, targets
	}
	switch class {
	case apiActivity:
		o.API.Operation, o.API.Request.UID, o.API.Service.Name = cmp.Or(e.Action, e.Message, ocsfUnknown), e.RequestID, e.Service
		o.SrcEndpoint = o.SrcEndpoint.orUnknown()
		o.Resources = ocsfResources(targetType, targets)
	case authentication:
		impersonator := ocsfEntity{UID: e.Impersonator.ID, Name: e.Impersonator.Label}
		o.User, o.Actor.User, o.Service.Name = subject, impersonator, cmp.Or(e.Service, ocsfUnknown)
		switch {
		case k.ofAnother && len(k.users) == 0 && impersonator != (ocsfEntity{}): // the subject is that user already
		case k.ofAnother:
			o.User, o.Actor.User = ocsfEntity{UID: first(k.users)}.orUnknown(), cmp.Or(impersonator, subject)
		case e.Subject.ID+e.Subject.Label == "" && len(k.users) > 0: // the account that a failed login tried
			o.User = ocsfEntity{UID: k.users[0]}
		}
	case eventLogActivity:
		o.LogProvider, o.LogName = "auditslog", cmp.Or(e.Service, "audit")
		o.HTTPRequest.UserAgent = "" // the class has no http_request
	case entityManagement:
		if len(k.users) > 0 && k.users[0] == first(targets) {
			targets = nil // the key's owner
		}
		id := cmp.Or(first(targets), first(details(e, "keyId", "credentialId", "tokenId")))
		o.Entity = ocsfEntity{UID: id, Name: cmp.Or(first(details(e, "label")), first(details(e, "provider")))}.orUnknown()
		o.Entity.Type = k.noun
	case userAccess:
		o.User, o.Privileges = ocsfEntity{UID: first(k.users)}.orUnknown(), k.roles
		if len(k.roles) == 0 && topicOf(targetType) == privilege {
			o.Privileges = targets
		} else if first(targets) != first(k.users) {
			o.Resources = ocsfResources(targetType, targets)
		}
		if len(o.Privileges) == 0 {
			o.Privileges = []string{ocsfUnknown}
		}
	default:
		switch {
		case k.self:
			o.User = subject
		case k.topic == roleDefinition:
			o.User = ocsfEntity{UID: first(targets), Name: first(k.roles)}.orUnknown()
		default:
			o.User = ocsfEntity{UID: first(k.users)}.orUnknown()
		}
	}
}

func ocsfResources(kind string, ids []string) (resources []ocsfEntity) {
	for _, id := range ids {
		resources = append(resources, ocsfEntity{UID: id, Type: kind})
	}
	return resources
}

// orUnknown is for an object that the schema requires.
func (o ocsfEntity) orUnknown() ocsfEntity { return cmp.Or(o, ocsfEntity{Name: ocsfUnknown}) }
