package redact

import (
	"slices"
	"strings"
)

// A Class is what the rules make of a name. It decides what is written of the value under that name.
type Class uint8

// The classes. Those from ifRandom on are a secret's.
const (
	Plain  Class = iota
	public       // looks like a secret's name, and is known to be none

	label       // its value may be the name of a value beside it
	weakLabel   // the same, but only of a member of class value
	secretLabel // makes such a member secret whatever its value is
	value
	oldOrNew
	fromOrTo
	program // its value may name the program that a list of arguments is for
	arguments
	dependent  // one of siblingRules may apply
	card       // its member "number" is secret
	kubeSecret // a Kubernetes Secret, a list of them or a patch to one, which need not state its kind

	ifRandom   // secret if the value looks random
	identifier // describes the secret that it is a member of
	reference  // secret unless the value is a resource's name
	directory  // secret unless the value is a path
	shortName  // a password, unless the value is a small number
	password
	token
	key
	secret
	Values // an object whose names are kept and whose values are Hidden
	Hidden // secret whatever it looks like
)

// Secret reports whether a value of this class may have to be hidden.
func (c Class) Secret() bool { return c >= ifRandom }

// Relative reports whether [Rules.Relate] may change a member of this class.
func (c Class) Relative() bool { return c >= value && c <= dependent && c != program }

func (c Class) isLabel() bool { return c >= label && c <= secretLabel }

// Certain reports whether the name alone shows that its value is a secret.
func (c Class) Certain() bool { return c >= shortName }

// HidesContainer reports whether an object or a list of this class is hidden whole if it has nothing to keep.
func (c Class) HidesContainer() bool { return c > ifRandom }

// Hides reports whether a string or a number of this class is hidden.
func (c Class) Hides(text string) bool {
	switch {
	case !c.Secret():
		return false
	case c >= Values || len(text) > maxIdentifier:
		return true
	case isLiteral(text) || isKeyID(text) || c != password && isResourceID(text):
		return false
	}
	switch c {
	case ifRandom:
		return isOpaque(text)
	case identifier:
		return isGenerated(text)
	case reference:
		return !isKubeName(text)
	case directory:
		path := strings.HasPrefix(text, "/") || strings.HasPrefix(text[min(1, len(text)):], `:\`)
		return !path || strings.Count(text, "/") == 1 && isGenerated(text)
	case shortName:
		return len(text) > 2 || text == "" || !all(text, isDigit)
	case key:
		return !isKeyFile(text)
	case secret: // namespace/name
		return !isKeyFile(text) && (strings.Count(text, "/") != 1 || !isKubeName(text))
	}
	return true
}

// maxIdentifier is the length of the longest ARN.
const maxIdentifier = 2048

var literals = []string{"true", "false", "null", "True", "False", "None", "TRUE", "FALSE", "NULL", "<nil>"}

func isLiteral(text string) bool { return len(text) <= len("false") && slices.Contains(literals, text) }

const keyIDLength = 20

var inKeyID = setOf(capitals + digits)

// isKeyID reports whether text is an AWS access key id, alone or with the scope of a signature.
func isKeyID(text string) bool {
	if len(text) < keyIDLength || text[:4] != "AKIA" && text[:4] != "ASIA" {
		return false
	}
	end := skip(text, 0, inKeyID)
	return end <= keyIDLength+1 && (end == len(text) || strings.HasSuffix(text, "aws4_request"))
}

// isResourceID reports whether text is an ARN, or the name of a secret or a key in Google Cloud.
func isResourceID(text string) bool {
	arn := strings.HasPrefix(text, "arn:") && strings.Count(text, ":") >= 5
	google := strings.HasPrefix(text, "projects/") && strings.Count(text, "/") >= 3
	return (arn || google) && all(text, inResourceName)
}

var (
	inResourceName = setOf(nameChars + "/:@!*+")
	inKubeName     = setOf(smallLetters + digits + "-./")
)

// isKeyFile reports whether text is the path of a file that holds a key, as in TLS_KEY=/etc/tls.pem.
func isKeyFile(text string) bool {
	extension := text[strings.LastIndexByte(text, '.')+1:]
	return strings.HasPrefix(text, "/") && (extension == "pem" || extension == "key" || extension == "json") && all(text, inResourceName) && !isGenerated(text)
}

// isKubeName reports whether text could name a Kubernetes object, with or without its namespace.
func isKubeName(text string) bool {
	return isLower[at(text, 0)] && !isOpaque(text) && all(text, inKubeName)
}
