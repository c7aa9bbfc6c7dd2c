package redact

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A match says how much of a name a rule must cover. Only letters are compared, in any case.
type match uint8

const (
	ending    match = iota // "token" matches "accesstoken"
	lastWords              // "pin" matches "cardPin" and "card_pin", but not "spin"
	wholeName
	// A suffix leaves a secret's name one, as in "privateKeyPem".
	suffix
	// A passwordSuffix does so for passwords only: "tokenHash" is an identifier.
	passwordSuffix
)

// nameRules are listed in docs/secrets.md under the same titles. Of the rules
// that match a name, the longest wins.
var nameRules = []struct {
	title string
	match match
	class Class
	names string
}{
	// "key" alone is absent because of sort_key.
	{"Tokens", ending, token, `token accesstokens refreshtokens apitokens authtokens jwt bearer authorization cookie cookies
		clientassertion samlassertion samlresponse sharedaccesssignature`},
	{"Passwords", ending, password, `password passwords passwd pwd passphrase passcode bindpw rootpw nthash ntlmhash
		mnemonic seedphrase recoveryphrase securityanswer secretanswer masterauth`},
	{"Keys", ending, key, `apikey apikeys privatekey privatekeys privkey secretkey accesskey accountkey signingkey encryptionkey
		decryptionkey masterkey sessionkey sharedkey authkey hmackey aeskey symmetrickey jwtkey tlskey sslkey clientkey appkey
		applicationkey adminkey licensekey subscriptionkey functionskey webhookkey unsealkey recoverykey ssecustomerkey
		encryptioncustomerkey signaturekey cipherkey streamkey keymaterial psk dockerconfigjson securestring`},
	{"Keys", lastWords, key, `signkey enckey mackey`},
	{"Codes", ending, key, `otp otpcode otpseed mfacode tokencode authcode authorizationcode verificationcode resetcode devicecode
		recoverycode recoverycodes backupcode backupcodes codeverifier`},
	{"Secrets", ending, secret, `secret secrets credential credentials`},
	{"Cards", lastWords, key, `cardnumber cardnum cardno ccnumber creditcard cvv cvc cvn csc securitycode pincode`},
	{"Unless a number below 100", ending, shortName, `pass`},
	{"Unless a number below 100", lastWords, shortName, `pw pin`},
	{"If the value looks random", lastWords, ifRandom, `auth assertion pan servicekey tokens`},
	{"Unless a resource's name", lastWords, reference, `imagepullsecret imagepullsecrets existingsecret tlssecret fromsecret`},
	{"Each member", wholeName, Values, `stringdata`},
	{"Any of those, then", suffix, Plain, `value values string text plain plaintext raw bytes binary data json base b hex pem
		old new confirm confirmation`},
	{"A password, then", passwordSuffix, Plain, `hash hashes digest md sha bcrypt crypt salt encrypted again repeat`},
	{"Not secret", lastWords, public, `nexttoken nextpagetoken prevpagetoken previouspagetoken startpagetoken lastpagetoken nextsynctoken
		nextforwardtoken nextbackwardtoken continuationtoken continuetoken paginationtoken pagingtoken cursortoken markertoken resumptiontoken sequencetoken
		idempotencytoken idempotencetoken deduplicationtoken clientrequesttoken amzclienttoken amznclienttoken
		bypass askpass firstpass secondpass renderpass boardingpass`},
	{"Not secret", wholeName, public, `pagetoken prevtoken startingtoken skiptoken deltatoken synctoken resumetoken
		scrolltoken changetoken locktoken creationtoken compass overpass`},

	{"Names", lastWords, label, `name key field path attribute property setting option header param parameter variable column`},
	{"Weak names", wholeName, weakLabel, `type id label`},
	{"A secret's", wholeName, secretLabel, `secretname`},
	{"Values", lastWords, value, `value values val`},
	{"Values", wholeName, value, `bytes string`},
	{"Changes", wholeName, oldOrNew, `old new before after previous current default`},
	{"Changes", wholeName, fromOrTo, `from to`},
	{"Its `number` is secret", wholeName, card, `card`},
	{"Programs", wholeName, program, `command cmd program executable entrypoint`},
	{"Arguments", wholeName, arguments, `args arguments argv`},
}

// exactNames count only as they are spelt here. AWS's clientToken is an
// idempotency token, while Vault's client_token is a credential.
var exactNames = []struct {
	name  string
	class Class
}{
	{"clientToken", public}, {"ClientToken", public}, {"client-token", public}, {"PWD", directory}, {"OLDPWD", directory},
}

// A nameTree holds names by their letters, from the last to the first.
type nameTree struct {
	letter         rune
	child, sibling *nameTree
	// The rules whose name is complete at this letter, by their match.
	class                  [suffix]Class
	suffix, passwordSuffix bool
	complete               bool
}

func (t *nameTree) next(letter rune) *nameTree {
	n := t.child
	for n != nil && n.letter != letter {
		n = n.sibling
	}
	return n
}

func (t *nameTree) add(name string, m match, class Class) {
	letters := []rune(Letters(name))
	for i := len(letters) - 1; i >= 0; i-- {
		if t.next(letters[i]) == nil {
			t.child = &nameTree{letter: letters[i], sibling: t.child}
		}
		t = t.next(letters[i])
	}
	t.complete = true
	switch m {
	case suffix:
		t.suffix = true
	case passwordSuffix:
		t.passwordSuffix = true
	default:
		t.class[m] = class
	}
}

// Letters returns name as the rules compare it: in lower case, without ASCII digits and punctuation.
func Letters(name string) string {
	return strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf && !isLetter[byte(r)] {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

const (
	// maxPadding bounds how much of a name is read.
	maxPadding  = 256
	maxSuffixes = 2
)

// classify returns the class of the longest rule that matches name.
func (t *nameTree) classify(name string, suffixes int) (class Class) {
	n := t
	for i := len(name); i > 0; {
		if len(name)-i > maxPadding {
			return key // too much padding to read through, so assume a secret
		}
		letter, size := rune(name[i-1]|0x20), 1
		if name[i-1] >= utf8.RuneSelf {
			letter, size = utf8.DecodeLastRuneInString(name[:i])
			letter = unicode.ToLower(letter)
		} else if !isLetter[name[i-1]] {
			i--
			continue
		}
		i -= size
		n = n.next(letter)
		if n == nil {
			break
		}
		if !n.complete {
			continue
		}
		switch {
		case n.class[wholeName] != Plain && skipBack(name, i, isPadding) == 0:
			class = n.class[wholeName]
		case n.class[lastWords] != Plain && startsWord(name, i):
			class = n.class[lastWords]
		case n.class[ending] != Plain:
			class = n.class[ending]
		}
		if (n.suffix || n.passwordSuffix) && suffixes > 0 {
			if stem := t.classify(name[:i], suffixes-1); stem == password || stem == shortName || n.suffix && stem.Secret() {
				class = stem
			}
		}
	}
	return class
}

var isPadding = setWhere(func(c byte) bool { return c < utf8.RuneSelf && !isLetter[c] })

// startsWord reports whether a word of a name begins at name[i], as the P does in "a_Pin", "aPin" and "SIMPin".
func startsWord(name string, i int) bool {
	return i == 0 || !isLetter[name[i-1]] || isUpper[name[i]] && (isLower[name[i-1]] || i+1 < len(name) && isLower[name[i+1]])
}

// Name returns what the rules make of a value's name.
func (r *Rules) Name(name string) Class {
	var own Class
	if r.serviceNames != nil {
		own = r.serviceNames.classify(name, maxSuffixes)
	}
	if own != Plain {
		return own
	}
	class := builtinNames.classify(name, maxSuffixes)
	if !class.Secret() {
		return class
	}
	for _, exact := range exactNames {
		if strings.TrimLeft(name, "-") == exact.name {
			return exact.class
		}
	}
	if class == secret && strings.Contains(name[:min(len(name), maxPadding)], "kubernetes.io/") { // an annotation
		return reference
	}
	return class
}

// Field is [Rules.Name] for a struct field. A secret's Go name counts, unless the JSON name is known to be no secret's.
func (r *Rules) Field(jsonName, goName string) Class {
	class := r.Name(jsonName)
	if class.Secret() || class == public || goName == "" || goName == jsonName {
		return class
	}
	if other := r.Name(goName); other.Secret() || class == Plain {
		return other
	}
	return class
}

var builtinNames = func() *nameTree {
	t := &nameTree{}
	for _, rule := range nameRules {
		for name := range strings.FieldsSeq(rule.names) {
			t.add(name, rule.match, rule.class)
		}
	}
	for _, rule := range siblingRules {
		for _, name := range rule.names {
			if t.classify(name, 0) == Plain {
				t.add(name, wholeName, dependent)
			}
		}
	}
	return t
}()

// newServiceNames returns nil if there are none. A name in both lists is a secret's.
func newServiceNames(secrets, others []string) *nameTree {
	if len(secrets)+len(others) == 0 {
		return nil
	}
	t := &nameTree{}
	for _, rule := range nameRules {
		for name := range strings.FieldsSeq(rule.names) {
			if rule.match == suffix {
				t.add(name, suffix, Plain)
			}
		}
	}
	for _, name := range others {
		t.add(name, wholeName, public)
	}
	for _, name := range secrets {
		t.add(name, wholeName, key)
		if len(Letters(name)) > len("pass") { // shorter names end too many words
			t.add(name, ending, key)
		} else {
			t.add(name, lastWords, key)
		}
	}
	return t
}
