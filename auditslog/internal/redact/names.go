package redact

import (
	"slices"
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
)

// A nameRule gives a class to some names. It is listed in docs/secrets.md under its title.
type nameRule struct {
	title string
	match match
	class Class
	names string
}

// nameRules say what a name is by how it ends. Of the rules that match, the longest wins.
var nameRules = []nameRule{
	// The longer names that end in "token" are here for their plurals, since "tokens" alone has a rule of its own.
	{"Tokens", ending, token, `token accesstoken refreshtoken apitoken authtoken bearertoken resettoken jwt bearer authorization cookie
		clientassertion samlassertion samlresponse sharedaccesssignature`},
	{"Passwords", ending, password, `password passwd pwd passphrase passcode bindpw rootpw nthash nthashes ntlmhash ntlmhashes
		mnemonic seedphrase recoveryphrase securityanswer secretanswer masterauth`},
	// "key" alone is absent because of sort_key.
	{"Keys", ending, key, `apikey privatekey privkey secretkey accesskey accountkey signingkey encryptionkey
		decryptionkey masterkey sessionkey sharedkey authkey hmackey aeskey symmetrickey jwtkey tlskey sslkey clientkey appkey
		applicationkey adminkey licensekey subscriptionkey functionskey webhookkey unsealkey recoverykey ssecustomerkey
		encryptioncustomerkey signaturekey cipherkey streamkey keymaterial psk dockerconfigjson securestring`},
	{"Keys", lastWords, key, `signkey enckey mackey`},
	{"Codes", ending, code, `otp otpcode otpseed mfacode tokencode authcode authorizationcode verificationcode resetcode devicecode
		recoverycode backupcode codeverifier`},
	{"Secrets", ending, secret, `secret credential`},
	{"Cards", lastWords, code, `cardnumber cardnum cardno ccnumber creditcard cvv cvc cvn csc securitycode pincode`},
	{"Unless a number below 100", ending, shortName | counted, `pass`},
	{"Unless a number below 100", lastWords, shortName | counted, `pw pin`},
	{"If the value looks random", ending, ifRandom | plural, `tokens`},
	{"If the value looks random", lastWords, ifRandom, `auth assertion assertions pan pans servicekey servicekeys`},
	{"Unless a resource's name", lastWords, reference, `imagepullsecret imagepullsecrets existingsecret tlssecret fromsecret`},
	{"Each member", wholeName, Values, `stringdata`},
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
	{"Contents", lastWords, oldOrNew, `content contents`},
	{"Contents and changes", wholeName, oldOrNew, `text data raw old new before after previous current default`},
	{"The same, but beside a path only if they look generated", wholeName, fromOrTo, `from to body payload`},
	{"Its `number` is secret", wholeName, card, `card`},
	{"Secret beside certain others", wholeName, dependent, `code secretid number d p q dp dq qi k items requestobject responseobject`},
	{"Programs", wholeName, program, `command cmd program executable entrypoint`},
	{"Arguments", wholeName, arguments, `args arguments argv`},
}

// suffixRules are for the words that may follow a secret's name.
var suffixRules = []nameRule{
	{"Its form", ending, qualifier, `value values string text plain plaintext raw bytes binary data json base b hex pem
		encrypted old new confirm confirmation`},
	{"Which one", lastWords, qualifier, `content contents encoded prod production prd live staging stage stg preprod dev development test testing qa uat
		sandbox demo preview canary local ci blue green v primary secondary backup fallback standby replica alt previous prev current
		legacy default temp tmp override admin root master ro rw readonly internal external
		us eu uk ap apac emea asia europe east west north south central northeast northwest southeast southwest`},
	{"A password's form", ending, passwordQualifier, `hash hashes digest md sha bcrypt crypt salt hashed again repeat`},
	{"A fact about it", lastWords, description, `id ids uid uuid guid sid kid jti arn ref reference name names label alias title description
		fingerprint thumbprint checksum prefix suffix last hint masked accessor serial family version versions revision etag
		by user username owner creator subject sub email account tenant issuer audience scope scopes role
		url uri endpoint host domain file filename path dir location source provider store stdin env var field header param
		type kind format encoding algorithm alg scheme method mode encoder hasher hashers validators policy rules pattern regex complexity strength
		status state error reason message prompt required enabled disabled authentication login reset change rotation
		at on date time timestamp expiry expires expiration age ttl timeout lifetime interval period seconds minutes hours days ms
		length len size min max limit threshold count used attempts retries history rounds iterations cost
		chars characters digits numbers symbols uppercase lowercase special`},
}

// countWords make a secret's name that of a count or a setting if they stand before it.
var countWords = fields(`num of total count max min active inactive valid invalid unused used remaining stale leaked exposed
		failed wrong expired expiring revoked rotated deleted removed created added issued updated imported migrated synced scanned
		has is use require requires required enforce force allow enable disable`)

// exactNames count only as they are spelt here. AWS's clientToken is an
// idempotency token, while Vault's client_token is a credential.
var exactNames = map[string]Class{"clientToken": public, "ClientToken": public, "client-token": public, "PWD": directory, "OLDPWD": directory}

// A nameTree holds names by their letters, from the last to the first.
type nameTree struct {
	letter         rune
	child, sibling *nameTree
	// class is that of the rules whose name is complete at this letter, by their match.
	class [wholeName + 1]Class
}

var (
	builtinNames = newNameTree(nameRules)
	suffixes     = newNameTree(suffixRules)
)

// newNameTree returns the names of the rules, and the plurals of the secrets' names. A later rule replaces an earlier one.
func newNameTree(rules []nameRule) *nameTree {
	t := &nameTree{}
	for _, rule := range rules {
		for _, name := range fields(rule.names) {
			t.add(name, rule.match, rule.class)
		}
	}
	return t
}

// newServiceNames returns nil if there are none. A name in both lists is a secret's.
func newServiceNames(secrets, others []string) *nameTree {
	if len(secrets)+len(others) == 0 {
		return nil
	}
	t := &nameTree{}
	for _, name := range others {
		t.add(name, wholeName, public)
	}
	for _, name := range secrets {
		t.add(name, wholeName, code)
		if len(Letters(name)) > len("pass") { // shorter names end too many words
			t.add(name, ending, code)
		} else {
			t.add(name, lastWords, code)
		}
	}
	return t
}

func (t *nameTree) next(letter rune) *nameTree {
	n := t.child
	for n != nil && n.letter != letter {
		n = n.sibling
	}
	return n
}

// add gives the name a class. The plural of a secret's name gets it too.
func (t *nameTree) add(name string, m match, class Class) {
	letters := Letters(name)
	t.node(letters).class[m] = class
	if class.Certain() && class != Values && letters != "" {
		if n := t.node(letters + "s"); n.class[m] == Plain {
			n.class[m] = class | plural
		}
	}
}

// node returns the node of a name, which it adds if need be.
func (t *nameTree) node(letters string) *nameTree {
	for _, letter := range slices.Backward([]rune(letters)) {
		if t.next(letter) == nil {
			t.child = &nameTree{letter: letter, sibling: t.child}
		}
		t = t.next(letter)
	}
	return t
}

// Letters returns name as the rules compare it: in lower case, without ASCII digits and punctuation.
func Letters(name string) string {
	return strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf && isPadding[r] {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

const (
	// maxPadding bounds how much of a name is read.
	maxPadding  = 256
	maxSuffixes = 6
)

// longest returns the class of the longest rule that matches the end of name, and the index at which that match begins.
func (t *nameTree) longest(name string) (class Class, start int) {
	for i := len(name); i > 0; {
		if len(name)-i > maxPadding {
			return key, i // too much padding to read through, so assume a secret
		}
		letter, size := rune(name[i-1]|0x20), 1
		if name[i-1] >= utf8.RuneSelf {
			letter, size = utf8.DecodeLastRuneInString(name[:i])
			letter = unicode.ToLower(letter)
		} else if isPadding[name[i-1]] {
			i--
			continue
		}
		i -= size
		t = t.next(letter)
		switch {
		case t == nil:
			return class, start
		case t.class[wholeName] != Plain && skipBack(name, i, isPadding) == 0:
			class, start = t.class[wholeName], i
		case t.class[lastWords] != Plain && startsWord(name, i):
			class, start = t.class[lastWords], i
		case t.class[ending] != Plain:
			class, start = t.class[ending], i
		}
	}
	return class, start
}

// classify returns the class of a name.
//
// A secret's name may have more words after it. So words are taken off the end until what is left, the stem, ends
// in a secret's name. The words that were taken off then decide:
//
//	DB_PASSWORD_PROD_EU   all are qualifiers      the stem's class
//	api_key_id_prod       "id" is a description   not a secret
//	api_key_stripe_prod   "stripe" is unknown     a secret if the value looks like one
//
// A description counts only if no unknown word follows it, so api_key_user_service is of the third kind.
func (t *nameTree) classify(name string) Class {
	own, start := t.longest(name)
	stem, class := name, own
	var unknown, passwordsOnly bool
	for n := 0; !class.Secret(); n++ {
		suffix, end := suffixes.longest(stem)
		if suffix == Plain {
			unknown, end = true, lastWord(stem)
		}
		described := suffix == description && !unknown
		if described || class == public || own.isLabel() || end == 0 || n == maxSuffixes {
			return own
		}
		if suffix == passwordQualifier && !unknown {
			passwordsOnly = true
		}
		stem = stem[:end]
		class, start = t.longest(stem)
	}

	switch {
	case passwordsOnly && !class.isPassword(), unknown && !class.Certain():
		return own
	case unknown && class.kind() == password && isVariable(name): // DB_PASSWORD_ORDERS=changeme
		return class | counted
	case unknown && (class.isPassword() || class == code):
		return unlessPlain
	case unknown:
		return ifGenerated | class&plural
	}
	if word, _ := wordBefore(stem, start); class.Certain() && oneOf(word, countWords) {
		class |= counted
	}
	return class
}

// lastWord returns the index at which the last word of a name begins, or 0 if that is the first word of a path's segment.
func lastWord(name string) int {
	end := skipBack(name, len(name), isPadding)
	for i := end - 1; i > max(0, end-maxName) && name[i-1] != '/'; i-- {
		if startsWord(name, i) {
			return i
		}
	}
	return 0
}

// isPadding has all of ASCII but the letters.
var isPadding = setOf(invisible + digits + "!\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~\x7f")

// startsWord reports whether a word of a name begins at name[i], as the P does in "a_Pin", "aPin" and "SIMPin".
func startsWord(name string, i int) bool {
	before := at(name, i-1)
	besideSmallLetter := isLower[before] || isLower[at(name, i+1)]
	camelCase := isUpper[name[i]] && besideSmallLetter
	return camelCase || !isLetter[before]
}

// Name returns what the rules make of a value's name.
func (r *Rules) Name(name string) Class {
	var own Class
	if r.serviceNames != nil {
		own = r.serviceNames.classify(name)
	}
	if own == public || own.Certain() {
		return own
	}
	class := max(own, builtinNames.classify(name))
	if !class.Secret() {
		return class
	}
	if exact, ok := exactNames[strings.TrimLeft(name, "-")]; ok {
		return exact
	}
	if class.kind() == secret && strings.Contains(upTo(name, maxPadding), "kubernetes.io/") { // an annotation
		return reference
	}
	return class
}

// Field is [Rules.Name] for a struct field. A secret's Go name counts, unless the JSON name is known to be no secret's.
func (r *Rules) Field(jsonName, goName string) Class {
	class := r.Name(jsonName)
	if class.HidesContainer() || class == public {
		return class
	}
	if other := r.Name(goName); other.Secret() || class == Plain {
		return max(class, other)
	}
	return class
}
