package redact

import "strings"

// A siblingRule gives some members of an object a class if the object has another member.
type siblingRule struct {
	names []string
	// beside are the names of that other member. With "name=text", its value must begin with text.
	beside []string
	class  Class
}

var siblingRules = []siblingRule{
	{fields("code"), fields("grant_type redirect_uri code_verifier"), code},
	{fields("code"), fields("state client_id"), ifRandom},
	{fields("secret_id"), fields("role_id secret_id_accessor"), key}, // Vault's AppRole
	{fields("number"), fields("cvc cvv exp_month expiryMonth"), code},
	{fields("d p q dp dq qi k"), fields("kty"), Hidden}, // a JSON Web Key
	{fields("data"), fields("kind=Secret resource=secrets stringData type=Opaque type=kubernetes.io/ type=bootstrap.kubernetes.io/ type=helm.sh/"), Values},
	{fields("items requestObject responseObject"), fields("kind=SecretList objectRef=secrets"), kubeSecret},
}

// identifiers are the members of a secret that say which one it is, and whose.
var identifiers = fields(`name namespace kind apiVersion metadata type id uid arn label owner user userName role action scope scopes
	provider region audience status version path items mode optional enabled required defaultMode valueFrom secretName secretArn
	secretStatus tokenType last4 brand expiration expirationSeconds expires expiresAt expiresIn expiry createDate createdAt
	count total level permission permissions`)

// accounts are those that do not describe a password.
var accounts = fields(`user owner`)

// references are those that may look random.
var references = fields(`accessKeyId keyId kmsKeyId clientId accountId userId versionId secretRef secretKeyRef`)

// parameters are secrets in a query string or a form only; elsewhere "code" and "key" are ordinary names.
var parameters = fields(`key code sig signature x-amz-signature x-goog-signature auth pass session sessionid`)

var fields = strings.Fields

// Parameter returns the class that a name has because it is in a query string or a form, or Plain.
func (r *Rules) Parameter(name string) Class {
	switch {
	case !oneOf(name, parameters) || r.Name(name) == public:
		return Plain
	case sameName(name, "key"):
		return objectKey
	}
	return code
}

// A Member is a name in an object, with its class.
type Member struct {
	Name  string
	Class Class
	// command is that of a list of arguments whose program is another member.
	command command
}

// List returns the List with which to read m's items.
func (m Member) List() List { return List{command: m.command} }

// An Object lets the rules read the members of an object.
type Object struct {
	Len    int
	Member func(i int) *Member
	// Text returns a member's value if that is a string, its items joined by
	// '/' if it is a list, and its member "resource" if it is an object.
	Text func(i int) string
}

// Relate changes the class of the members that are secret because of another
// member, as in {"name":"DB_PASSWORD","value":"…"}. Each member must have the class of its own name.
func (r *Rules) Relate(o Object) {
	var named labelled
	var commandLine Scanner
	for i := range o.Len {
		switch class := o.Member(i).Class; {
		case class.isLabel():
			named.add(r, class, o.Text(i))
		case class == program:
			commandLine.Text, commandLine.commandEnd = upTo(o.Text(i), maxPadding), 0
			commandLine.readCommand(len(commandLine.Text))
		}
	}
	var siblings siblingSearch
	for i := range o.Len {
		m := o.Member(i)
		if m.Class == arguments {
			m.command = commandLine.command
		}
		if m.Class.Relative() {
			m.Class = max(named.classOf(m.Class), siblings.classOf(m.Name, o.hasMember))
		}
	}
}

// A siblingSearch remembers which of the siblingRules apply to one object or text, so that it is searched at most once for each.
type siblingSearch struct{ searched, found uint16 }

// classOf returns the class that the siblingRules give to a member, or Plain.
// hasMember reports whether there is a member with a name, and with a value that begins with text.
func (search *siblingSearch) classOf(name string, hasMember func(name, text string) bool) Class {
	for n, rule := range siblingRules {
		if !oneOf(name, rule.names) {
			continue
		}
		bit := uint16(1) << n
		if search.searched&bit == 0 {
			for _, sibling := range rule.beside {
				if name, text, _ := strings.Cut(sibling, "="); hasMember(name, text) {
					search.found |= bit
				}
			}
		}
		search.searched |= bit
		if search.found&bit != 0 {
			return rule.class
		}
	}
	return Plain
}

func (o Object) hasMember(name, text string) bool {
	for i := range o.Len {
		if sameName(o.Member(i).Name, name) && beginsWithWords(o.Text(i), text) {
			return true
		}
	}
	return false
}

// beginsWithWords reports whether s is prefix, or begins with a prefix that is empty or ends in '/'.
func beginsWithWords(s, prefix string) bool {
	open := prefix == "" || endsWith(prefix, "/")
	return strings.EqualFold(s, prefix) || open && beginsWith(s, prefix)
}

// labelled has the classes that an object's labels give to its members of class value, oldOrNew and fromOrTo.
type labelled [fromOrTo - value + 1]Class

// add takes in a label. {"type":"apiKey","before":…} is about a key and holds none,
// and "from" beside a path is the source of a request or of a JSON Patch move.
// Like the "body" of a request to /api/token, it is secret only if it looks so.
func (l *labelled) add(r *Rules, class Class, text string) {
	named := r.Label(text)
	given := labelled{named, named, named}
	switch {
	case class == secretLabel:
		given = labelled{key}
	case class == weakLabel:
		given = labelled{named}
	case strings.HasPrefix(text, "/"):
		given[fromOrTo-value] = min(named, ifGenerated)
	}
	for i := range l {
		l[i] = max(l[i], given[i])
	}
}

func (l labelled) classOf(class Class) Class {
	if class.takesLabel() && l[class-value] != Plain {
		return l[class-value]
	}
	return class
}

// Label returns the class of the value that text names, or Plain if that is no
// secret. Text may be a path, such as "/credentials/db".
func (r *Rules) Label(text string) Class {
	text = text[max(0, len(text)-maxPadding):]
	if name, ok := strings.CutPrefix(text, "/data/"); ok && !strings.Contains(name, "/") { // the patch may be to a Secret
		return Hidden
	}
	class := Plain
	for rest := text; rest != ""; {
		end := min(find(rest, 0, "/"), find(rest, 0, "."))
		if part := rest[:end]; !all(part, isPadding) {
			class = class.Inside(part, r.Name(part))
			oneSecret := class.Certain() && class < Values && !endsWith(part, "s")
			if oneSecret && at(rest, end) == '.' { // "token.ttl" is more likely a setting
				class = ifRandom
				break
			}
		}
		rest = rest[min(end+1, len(rest)):]
	}
	if !class.Certain() { // a name may have dots too, as "api.key" does
		class = max(class, r.Name(text))
	}
	if !class.Secret() {
		return Plain
	}
	return class
}

// Inside returns the class of a member of an object of class c, given the member's own class.
func (c Class) Inside(name string, own Class) Class {
	switch {
	case c >= Values:
		return Hidden
	case c == card && sameName(name, "number"):
		return key
	case c == ifRandom|plural, c == ifGenerated|plural: // {"tokens":{"github":"…"}}
		if suffix, _ := suffixes.longest(name); suffix != description {
			return max(own, ifGenerated|plural)
		}
		return own
	case c != kubeSecret && !c.HidesContainer():
		return own
	case sameName(name, "data"):
		return Values
	case c == kubeSecret && sameName(name, "items"):
		return kubeSecret
	case c == kubeSecret && own == value:
		return Hidden
	case c == kubeSecret || own.Certain() || own == reference || own == public:
		return own
	case IsReference(name):
		return Plain
	case c.Describes(name):
		return identifier
	}
	return key
}

// Describes reports whether a member of this name is kept in an object of class c.
func (c Class) Describes(name string) bool {
	// In OpenStack and Vault a token's id is the token, and passwords may be listed by account.
	switch {
	case c == Hidden, c.kind() == token && sameName(name, "id"), c.kind() == password && oneOf(name, accounts):
		return false
	}
	return c == Values || oneOf(name, identifiers) || IsReference(name)
}

// IsReference reports whether a secret's member of this name is kept whatever it looks like.
func IsReference(name string) bool { return oneOf(name, references) }

// IsSwitch reports whether a boolean member of this name is a setting of the secret
// called outer, and not one of a set of secrets, as in {"apiKeys":{"…":true}}.
func IsSwitch(outer, name string) bool {
	ofOneSecret := plainWord(name) && !endsWith(outer, "s")
	return ofOneSecret || oneOf(name, levels)
}
