package export

import (
	"slices"
	"strings"

	"auditslog.example/auditslog/internal/logline"
)

// A kind is what an event is about and what happened, as far as the words of its action tell. Readers have no
// catalogue, so a service's own actions are sorted by the same words as the built-in ones.
type kind struct {
	topic  topic
	change change
	noun   string   // the part of the action that named the topic
	users  []string // the ids of the users that it was done to
	self   bool     // it was done to the subject
	roles  []string
	// ofAnother is set for a session that the subject begins or ends for somebody else.
	ofAnother bool
}

type topic int

const (
	otherTopic topic = iota
	session
	account
	password
	secondFactor
	privilege      // a user's roles
	roleDefinition // a role itself
	credential
	ownTrail // what a sink writes about itself
)

type change int

const (
	unknownChange change = iota
	started
	ended
	created
	viewed
	updated
	deleted
	enabled
	disabled
	locked
	unlocked
	reset
	granted
	revoked
)

var verbs = byWord(map[change]string{
	started:  "login signin sign_in",
	ended:    "logout signout sign_out",
	created:  "create add register",
	viewed:   "read view get list export download",
	updated:  "update set change clamp rename rotate",
	deleted:  "delete remove revoke cleanup",
	enabled:  "enable activate reactivate enroll enrol",
	disabled: "disable deactivate suspend unenroll unenrol",
	locked:   "lock lockout",
	unlocked: "unlock",
	reset:    "reset",
	granted:  "grant assign",
	revoked:  "unassign",
})

var nouns = byWord(map[topic]string{
	account:      "user principal account service_account member",
	password:     "password",
	secondFactor: "mfa 2fa totp passkey webauthn",
	privilege:    "role permission privilege",
	credential:   "key apikey credential token secret certificate",
})

// builtIn has the built-in actions whose words would mislead, or say too little.
var builtIn = map[string]kind{
	"audit.start":         {topic: ownTrail, change: started},
	"audit.stop":          {topic: ownTrail, change: ended},
	"audit.gap":           {topic: ownTrail},
	"audit.heartbeat":     {topic: ownTrail},
	"audit.checkpoint":    {topic: ownTrail},
	"compliance.cleanup":  {topic: ownTrail, change: deleted},
	"auth.setup":          {topic: account, change: created},
	"device.revoke":       {topic: credential, change: deleted, noun: "device"},
	"session.revoke":      {topic: session, change: ended, ofAnother: true},
	"impersonation.start": {topic: session, change: started, ofAnother: true},
	"impersonation.end":   {topic: session, change: ended, ofAnother: true},
	"data.import":         {change: created},
}

func byWord[T comparable](lists map[T]string) map[string]T {
	values := map[string]T{}
	for value, list := range lists {
		for word := range strings.FieldsSeq(list) {
			values[word] = value
		}
	}
	return values
}

func topicOf(noun string) topic { return nouns[strings.TrimSuffix(noun, "s")] }

func kindOf(e *Event) kind {
	action := logline.Fold(e.Action)
	parts := strings.Split(action, ".")
	k := kindOfName(action, parts)
	if k.topic == privilege || k.topic == account {
		k.roles = details(e, "role", "roles", "permission", "permissions")
	}
	ofAccount := slices.ContainsFunc(parts, func(part string) bool { return topicOf(part) == account })
	targetType := string(e.Record.TargetType())
	if topicOf(logline.Fold(targetType)) == account && (k.isIAM() || targetType == "user") {
		k.users = e.Record.TargetIDs()
	}
	if len(k.users) == 0 && k.isIAM() {
		k.users = details(e, "principalId", "userId")
	}
	if len(k.users) == 0 && k.isAboutUser() && targetType == "" && (ofAccount || k.topic != privilege) {
		k.users = e.Record.TargetIDs()
	}
	switch {
	case k.topic == password || k.topic == secondFactor:
		k.self = len(k.users) == 0 && !ofAccount // user.mfa_reset without its target may be about anyone
	case k.topic == account && k.change == updated && len(k.roles) > 0:
		k.topic = privilege
	case k.topic == privilege && len(k.users) == 0 && !ofAccount && k.change != granted && k.change != revoked:
		k.topic = roleDefinition
	}
	return k
}

// kindOfName reads an action in lower case, and its parts between dots.
func kindOfName(action string, parts []string) kind {
	if k, ok := builtIn[action]; ok {
		return k
	}
	last := len(parts) - 1
	plain := kind{change: verbs[parts[last]]}
	if plain.change == started || plain.change == ended {
		plain.topic = session
		return plain
	}
	// The last part may hold a noun as well as the verb: mfa_reset, reset_password.
	k, words := plain, strings.Split(parts[last], "_")
	for _, word := range words {
		if k.change == unknownChange {
			k.change = verbs[word]
		}
	}
	if k.change == started || k.change == ended {
		return plain
	}
	// The noun nearest the end decides: user.api_key.create is about a key.
	for i, part := range slices.Backward(parts) {
		k.topic, k.noun = topicOfPart(part, i == last)
		switch {
		case k.topic == otherTopic, k.change == unknownChange && (i > 0 || k.topic == password || k.topic == secondFactor):
			continue // such as mfa.verify, which changes nothing
		case k.change != viewed && k.change != unknownChange && k.topic == account && (i < last-1 || i < last && len(words) > 1):
			k.change = updated // user.avatar.delete deletes no user
		case k.topic == account && (k.change == created || k.change == deleted) && isMembership(k.noun, words, i > 0):
			k.topic, k.change = privilege, map[change]change{created: granted, deleted: revoked}[k.change]
		case k.topic == privilege && slices.Contains(words, "revoke"):
			k.change = revoked
		}
		return k
	}
	return plain
}

// isMembership tells member.remove and team.add_user, which leave the account as it is, from admin.user.delete.
func isMembership(noun string, words []string, within bool) bool {
	return strings.HasPrefix(noun, "member") || within && (slices.Contains(words, "add") || slices.Contains(words, "remove"))
}

// topicOfPart finds a noun in one part of an action. Any key is a key, but a bank_account is no account.
func topicOfPart(part string, hasVerb bool) (topic, string) {
	words := strings.Split(part, "_")
	if hasVerb {
		words = slices.DeleteFunc(words, func(word string) bool { return verbs[word] != unknownChange })
	}
	noun := strings.Join(words, "_")
	if whole := topicOf(noun); whole != otherTopic || len(words) == 0 {
		return whole, noun
	}
	for _, word := range slices.Backward(words) {
		if t := topicOf(word); t != otherTopic && t != account {
			return t, noun
		}
	}
	return otherTopic, ""
}

func (k kind) isAboutUser() bool {
	return k.topic == account || k.topic == password || k.topic == secondFactor || k.topic == privilege
}

func (k kind) isIAM() bool {
	return k.isAboutUser() || k.topic == roleDefinition || k.topic == credential
}

// takesAway reports whether a role or a second factor is lost.
func (k kind) takesAway() bool {
	return k.change == deleted || k.change == revoked || k.change == disabled || k.change == reset
}

// basic reduces c to the changes that every schema has.
func (c change) basic() change {
	if c > deleted {
		return updated
	}
	return c
}

// details returns the values of the details with these keys, each once.
func details(e *Event, keys ...string) (values []string) {
	for key, value := range e.Record.EachDetail {
		if slices.Contains(keys, string(key)) && len(value) > 0 && !slices.Contains(values, string(value)) {
			values = append(values, string(value))
		}
	}
	return values
}

// first returns "" for an empty list.
func first(values []string) string {
	if len(values) == 0 {
		return ""
	}
	return values[0]
}
