package redact

import (
	"path"
	"strings"
)

// A Class is what the rules make of a name. It decides what is written of the value under that name.
type Class uint8

// The classes. Those from ifGenerated on are a secret's, from the least to the most certain.
const (
	Plain  Class = iota
	public       // looks like a secret's name, and is known to be none

	label       // its value may be the name of a value beside it
	weakLabel   // the same, but only of a member of class value
	secretLabel // makes such a member secret whatever its value is
	program     // its value may name the program that a list of arguments is for
	value
	oldOrNew
	fromOrTo
	arguments
	dependent  // one of siblingRules may apply
	card       // its member "number" is secret
	kubeSecret // a Kubernetes Secret, a list of them or a patch to one, which need not state its kind

	// These are the classes of the words that may follow a secret's name.
	qualifier         // leaves it a secret's, as in "password_prod"
	passwordQualifier // does so for passwords only: "tokenHash" is an identifier
	description       // makes it the name of a fact about the secret, as in "token_url"

	// From here on, the two low bits are free for counted and plural.
	ifGenerated Class = iota << 2 // a secret's name and then an unknown word: secret if the value looks generated
	unlessPlain                   // the same for a password or a code: secret unless the value is short, a word or a time
	ifRandom                      // secret if the value looks random
	identifier                    // describes the secret that it is a member of
	reference                     // secret unless the value is a resource's name
	directory                     // secret unless the value is a path
	objectKey                     // secret unless the value names a stored object
	shortName                     // a password, under a name that has other meanings too
	password
	token
	key
	code // a key that may be a short number
	secret
	Values // an object whose names are kept and whose values are Hidden
	Hidden // secret whatever it looks like
)

// These are added to a secret's class if its name suggests that the value is about secrets, and is none itself.
const (
	counted Class = 1 // "failed_otp", "require_password"
	plural  Class = 2 // "api_keys"
)

// kind returns c without counted and plural.
func (c Class) kind() Class { return c &^ (counted | plural) }

// Item returns the class of the items of a list, if c is a secret's. Those are the secrets themselves, and never their count.
func (c Class) Item() Class { return c &^ counted }

// isPassword reports whether a person may have chosen the value, so that any word or number can be one.
func (c Class) isPassword() bool { return c.kind() == password || c.kind() == shortName }

// Secret reports whether a value of this class may have to be hidden.
func (c Class) Secret() bool { return c >= ifGenerated }

// Relative reports whether [Rules.Relate] may change a member of this class.
func (c Class) Relative() bool { return c >= value && c <= dependent }

func (c Class) isLabel() bool    { return c >= label && c <= secretLabel }
func (c Class) takesLabel() bool { return c >= value && c <= fromOrTo }

// Certain reports whether the name alone shows that its value is a secret.
func (c Class) Certain() bool { return c >= shortName }

// HidesContainer reports whether an object or a list of this class is hidden whole if it has nothing to keep.
func (c Class) HidesContainer() bool { return c >= identifier }

// Hides reports whether a string or a number of this class is hidden.
func (c Class) Hides(text string) bool {
	switch {
	case !c.Secret():
		return false
	case c >= Values || len(text) > maxIdentifier:
		return true
	case c.isEvidence(text), isKeyID(text), c.kind() != password && isResourceID(text), c < ifRandom && (isTime(text) || strings.Contains(text, "://")):
		return false
	}
	switch c.kind() {
	case ifGenerated:
		return isGenerated(text) || hasRun(text, 12, hasLetter|hasDigit)
	case unlessPlain:
		return len(text) >= len("492817") && (!all(text, isLetter) || !plainWord(text))
	case ifRandom:
		return isOpaque(text)
	case identifier:
		return isGenerated(text)
	case reference:
		return !isKubeName(text)
	case directory:
		hasDrive := strings.Index(text, `:\`) == len("C")
		isPath := hasDrive || at(text, 0) == '/'
		likePassword := strings.Count(text, "/") == 1 && isGenerated(text)
		return !isPath || likePassword
	case objectKey:
		return !isObjectKey(text)
	case key, code:
		return !isKeyFile(text)
	case secret:
		namespaced := strings.Count(text, "/") == 1 && isKubeName(text)
		return !namespaced && !isKeyFile(text)
	}
	return true
}

var (
	// states are kept under any name. No word that a person might choose as a password may be among them.
	states = fields(`true false null <nil> none yes no on off enabled disabled required not_required optional enforced allowed
		set unset not_set configured not_configured enrolled not_enrolled expired revoked rotated changed unchanged`)
	// levels are kept unless the name is a password's. "require_password" is a setting's.
	levels = fields(`read write read_only write_only read_write no_access full_access view edit manage allow deny denied granted
		always never mandatory preferred blocked forbidden restricted present absent missing active inactive pending
		valid invalid verified unverified get list watch create update patch delete inherit
		lock ldap saml oidc kerberos pam bcrypt scrypt argon2 pbkdf2`)
	// roles are common as weak secrets, so they are kept only if the name is a plural as well.
	roles = fields(`admin owner editor viewer maintain all full`)

	// countDigits is the length of the longest number that is taken for a count.
	countDigits = [...]int{counted: 2, plural: 3, counted | plural: 7}
)

// isEvidence reports whether text is a setting's state, a count or one or more permission levels, and so no secret of class c.
func (c Class) isEvidence(text string) bool {
	maxDigits := countDigits[c-c.kind()]
	if c.isPassword() || c.kind() == code {
		maxDigits = min(maxDigits, 2) // a CVV has three
	}
	isCount := text != "" && len(text) <= maxDigits && all(text, isDigit)
	return isCount || oneOf(text, states) || c.areLevels(text)
}

// areLevels reports whether text is a permission's level, or several with commas between them.
func (c Class) areLevels(text string) bool {
	word, rest, more := strings.Cut(strings.TrimSpace(text), ",")
	isLevel := oneOf(word, levels) || c&plural != 0 && oneOf(word, roles)
	mayBePassword := c.isPassword() && c != password|counted
	return isLevel && !mayBePassword && (!more || c.areLevels(rest))
}

var inTime = setOf(digits + "TZ:.+- ")

// isTime takes a date, a timestamp, or a Unix time in seconds to nanoseconds.
func isTime(text string) bool {
	return len(text) >= len("2026-01-02") && all(text, inTime) && !hasRun(text, 20, 0)
}

// maxIdentifier is the length of the longest ARN.
const maxIdentifier = 2048

const keyIDLength = 20

// isKeyID reports whether text is an AWS access key id, alone or with the scope of a signature.
func isKeyID(text string) bool {
	end := skip(text, 0, inVariable)
	whole := end == len(text) || strings.HasSuffix(text, "aws4_request")
	return whole && len(text) >= keyIDLength && end <= keyIDLength+1 && beginsWith(text[:end], "AKIA", "ASIA")
}

// isResourceID reports whether text is an ARN, or the name of a secret or a key in Google Cloud.
func isResourceID(text string) bool {
	arn := strings.HasPrefix(text, "arn:") && strings.Count(text, ":") >= 5
	google := strings.HasPrefix(text, "projects/") && strings.Count(text, "/") >= 3
	wellFormed := arn || google
	return wellFormed && all(text, inResourceName)
}

var (
	inResourceName = setOf(nameChars + "/:@!*+")
	inKubeName     = setOf(smallLetters + digits + "-./")
)

var keyExtensions = fields(".pem .key .json")

// isKeyFile reports whether text is the path of a file that holds a key, as in TLS_KEY=/etc/tls.pem.
func isKeyFile(text string) bool {
	return at(text, 0) == '/' && oneOf(path.Ext(text), keyExtensions) && all(text, inResourceName) && !isGenerated(text)
}

// fileExtensions are too common to be the chance ending of an API key.
var fileExtensions = fields(`.pdf .csv .tsv .txt .log .json .jsonl .xml .yaml .yml .html .md .doc .docx .xls .xlsx .ppt .pptx .png .jpg .jpeg .gif .svg .webp
	.mp3 .mp4 .mov .zip .gz .tgz .tar .zst .parquet .avro .sql .bak`)

// isObjectKey tells "reports/2026/q1.csv" from an API key, by its extension or its folders.
func isObjectKey(text string) bool {
	ext := path.Ext(text)
	hasFolder := strings.Contains(text, "/") || strings.Contains(text, "%2F")
	if isGenerated(text) {
		return hasFolder && oneOf(ext, fileExtensions)
	}
	hasExtension := isLetter[at(ext, 1)] && len(ext) <= len(".parquet")
	// Base64 has slashes too, with short runs between them.
	return hasExtension || hasFolder && !hasRun(text, 5, mixedCase)
}

// isKubeName reports whether text could name a Kubernetes object, with or without its namespace.
func isKubeName(text string) bool {
	return isLower[at(text, 0)] && !isOpaque(text) && all(text, inKubeName)
}
