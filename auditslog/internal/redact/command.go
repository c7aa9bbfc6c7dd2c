package redact

import (
	"cmp"
	"strings"
)

// A flagStyle says where a program takes a flag's value.
type flagStyle uint8

const (
	either   flagStyle = iota
	attached           // -pVALUE only: "mysql -p shop" prompts, and opens the database shop
	separate           // -k VALUE only: openssl's -key is another flag
)

// programs have flags whose names do not show that their values are secret.
var programs = []struct {
	names string
	// subcommand must follow the name, if set.
	subcommand string
	flags      string
	style      flagStyle
	// after is the character that the secret follows, if the value begins with a user or a name.
	after byte
	// until are the programs that it runs, whose flags are their own.
	until string
}{
	{names: "mysql mysqldump mysqladmin mysqlimport mysqlcheck mysqlsh mariadb mariadb-dump 7z 7za rar unrar", flags: "-p", style: attached},
	{names: "mongo mongosh mongodump mongorestore mongoexport mongoimport cqlsh rabbitmqadmin useradd usermod", flags: "-p"},
	{names: "sshpass", flags: "-p", until: "ssh scp sftp rsync"},
	{names: "docker podman nerdctl buildah skopeo helm oras az oc cf", subcommand: "login", flags: "-p"},
	{names: "redis-cli valkey-cli", flags: "-a"},
	{names: "sqlcmd bcp ipmitool mosquitto_pub mosquitto_sub zip unzip", flags: "-P"}, //nolint:misspell // the MQTT clients
	{names: "ldapsearch ldapadd ldapmodify ldapdelete ldapwhoami ldappasswd", flags: "-w"},
	{names: "snmpget snmpwalk snmpset", flags: "-c -A -X"},
	{names: "ssh-keygen", flags: "-N -P"},
	{names: "openssl", flags: "-k -K -passin -passout", style: separate},
	{names: "curl etcdctl", flags: "-u -U --user --proxy-user", after: ':'},
	{names: "http https xh", flags: "-a --auth", after: ':'},
	{names: "lftp", flags: "-u", after: ','},
	{names: "smbclient", flags: "-U --user", after: '%'},
	{names: "kubectl oc", subcommand: "secret", flags: "--from-literal", after: '='},
	{names: "gh az", subcommand: "secret", flags: "-b --body --value"},
	{names: "aws", subcommand: "put-parameter", flags: "--value"},
	{names: "sqlplus sqlldr rman expdp impdp", after: '/'}, // takes user/password without a flag
}

// switchPrefixes begin the flags that take no value, such as --no-password.
var switchPrefixes = fields("no- ask- with- skip- use- show- prompt- generate-")

// programWords has, for each word of the table, the bits of the programs that it names, continues and ends.
var programWords = func() map[string]programWord {
	words := map[string]programWord{}
	for i, p := range programs {
		for role, list := range [...]string{p.names, p.subcommand, p.until} {
			for _, name := range fields(list) {
				w := words[name]
				w[role] |= 1 << i
				words[name] = w
			}
		}
	}
	return words
}()

type programWord [3]uint32

// A command is what is known of a command line so far. Any word may name a
// program, as in "sudo docker exec db mysql". Its fields have a bit for each of the programs.
type command struct {
	named, subcommands uint32
	// inQuotes is set inside a quoted argument of a command in text.
	inQuotes bool
}

// read takes in the next word, and reports whether it names a program.
func (c *command) read(word string) bool {
	word = strings.TrimSuffix(word, ".exe")
	begin := skipBack(word, len(word), inName)
	endsPath := begin == 0 || beginsWith(word[begin-1:], "/", `\`)
	if !endsPath {
		return false
	}
	w := programWords[word[begin:]]
	c.subcommands = c.subcommands&^w[0] | c.named&w[1]
	c.named = (c.named | w[0]) &^ w[2]
	return w[0] != 0
}

func (c *command) runs(i int) bool {
	return c.named&(1<<i) != 0 && (programs[i].subcommand == "" || c.subcommands&(1<<i) != 0)
}

// takesLogin reports whether the command takes Oracle's user/password.
func (c *command) takesLogin() bool { return c.runs(len(programs) - 1) }

// A secretFlag is a flag whose value is secret.
type secretFlag struct {
	class Class
	after byte
	// valueAt is the index of the value in the flag's own argument, or 0 if the value is the next argument.
	valueAt int
}

// flag returns what arg, which begins with '-', is. The class is Plain if it has no secret.
func (c *command) flag(r *Rules, arg string) secretFlag {
	name, _, assigned := strings.Cut(upTo(arg, maxName), "=")
	valueAt := 0
	if assigned {
		valueAt = len(name) + 1
	}
	for i := 0; c.named>>i != 0; i++ {
		p := &programs[i]
		if !c.runs(i) {
			continue
		}
		for flag := range strings.FieldsSeq(p.flags) {
			short := len(flag) == len("-p") && p.style != separate
			switch {
			case name == flag && (assigned || p.style != attached):
				return secretFlag{Hidden, p.after, valueAt}
			case short && p.after != 0 && len(arg) > 2 && all(arg[1:], isLetter) && arg[len(arg)-1] == flag[1]: // curl -su
				return secretFlag{Hidden, p.after, 0}
			case short && len(arg) > len(flag) && strings.HasPrefix(arg, flag):
				return secretFlag{Hidden, p.after, len(flag)}
			}
		}
	}
	class := r.Name(name)
	takesNext := name == arg && !beginsWith(strings.TrimLeft(name, "-"), switchPrefixes...)
	hasValue := assigned || takesNext
	if !class.Secret() || !all(name, inName) || !hasValue {
		return secretFlag{}
	}
	return secretFlag{class, 0, valueAt}
}

// secretAt returns where the secret begins in the flag's value, or -1.
func (f secretFlag) secretAt(value string) int {
	nextFlag := f.valueAt == 0 && strings.HasPrefix(value, "-") && len(value) < maxName && plainWord(value) && (len(value) <= 2 || value[1] == '-')
	if value == "" || nextFlag || !f.class.Hides(value) {
		return -1
	}
	if f.after == 0 {
		return 0
	}
	i := strings.IndexByte(upTo(value, maxPadding), f.after)
	switch {
	case i < 0:
		return -1
	case i == len(value)-1 && f.after == ':': // with no password, the user is an API key
		return 0
	}
	return i + 1
}

// A List finds the secrets that a list's earlier items introduce, as a command's arguments do.
type List struct {
	command command
	// pending is from the previous item.
	pending secretFlag
	// afterName is set if the previous item was a secret's name, as in ["X-Api-Key", "…"].
	afterName bool
	// script is set if the previous item was a shell's -c.
	script bool
}

// Next takes in the next item, and returns the index from which it is secret, or -1.
func (l *List) Next(r *Rules, item string) int {
	previous := *l
	*l = List{command: l.command, script: len(item) <= len("-lc") && at(item, 0) == '-' && strings.HasSuffix(item, "c")}
	if i := previous.pending.secretAt(item); i >= 0 {
		return i
	}
	if at(item, 0) == '-' {
		f := l.command.flag(r, item)
		if f.valueAt == 0 {
			l.pending = f
		} else if i := f.secretAt(item[f.valueAt:]); i >= 0 {
			return f.valueAt + i
		}
		return -1
	}
	nameEnd := skipName(item, 0, inName)
	name := item[:nameEnd]
	switch {
	case previous.afterName && isGenerated(upTo(item, maxPadding)):
		return 0
	case at(item, nameEnd) == '=' && isVariable(name) && !previous.script && r.Name(name).Hides(item[nameEnd+1:]): // the value may have spaces
		return nameEnd + 1
	case at(item, nameEnd) == '/' && isLetter[item[0]] && l.command.takesLogin():
		return nameEnd + 1
	case item == "&&" || item == "|" || item == ";":
		l.command = command{}
	case nameEnd == len(item):
		l.afterName = r.introduces(name)
	}
	l.command.read(item)
	return -1
}

// introduces reports whether an item after this one is taken for its value. A secret's own name often follows "secret".
func (r *Rules) introduces(name string) bool {
	class := r.Name(name)
	bareSecret := class.kind() == secret && !strings.ContainsAny(name, "_-")
	certain := class.Certain() && !bareSecret
	return certain || name == "AUTH"
}

// nextItem returns the secret in `"X-Api-Key", "…"`, given the comma.
func (sc *Scanner) nextItem(comma int) span {
	s := sc.Text
	name, _ := nameBefore(s, skipBack(s, comma-1, isBackslash))
	start := skip(s, comma+1, isSpace)
	if !sc.Rules.introduces(name) || !inClosingQuote[at(s, start)] {
		return span{}
	}
	return generatedAt(s, start, "")
}

var (
	isVisible = allExcept(invisible)
	// inFlagAfter has the bytes of an argument that is in quotes or in a query string, by the byte before it.
	inFlagAfter      = [256]*charSet{'"': allExcept(invisible + `"\`), '\'': allExcept(invisible + `'\`), '=': allExcept(invisible + "&")}
	betweenArguments = setOf(", \t\r\n")
)

// flagValue returns the secret value of the flag that begins at Text[i], if it has one.
func (sc *Scanner) flagValue(i int) span {
	s, before := sc.Text, at(sc.Text, i-1)
	if !isLetter[at(s, skip(upTo(s, i+len("--")), i, isJoiner))] {
		return span{}
	}
	sc.readCommand(i)
	// The arguments may be a printed list, or those of a Kubernetes exec URL.
	const nextParameter = "&command="
	end := skipName(s, i, cmp.Or(inFlagAfter[before], isVisible))
	f := sc.command.flag(sc.Rules, s[i:end])
	start := i + f.valueAt
	switch {
	case !f.class.Secret(),
		f.valueAt > 0 && f.class != Hidden && !isQuote[before]: // assignedValue has it
		return span{}
	case f.valueAt > 0:
	case strings.HasPrefix(s[end:], nextParameter):
		start = end + len(nextParameter)
	default:
		start = nextArgument(s, end, before)
	}
	// Most values are kept, so a long one is not read to its end before that is decided.
	value := func(s string) span {
		if f.valueAt > 0 && isQuote[before] {
			arg, _ := quotedAt(s, skipBack(s, i-1, isBackslash))
			return span{start, max(start, arg.end)}
		}
		return valueAt(s, start, ";&]")
	}
	v := value(upTo(s, start+maxIdentifier/4))
	offset := f.secretAt(v.of(s))
	inSentence := f.valueAt == 0 && v.start == start && oneOf(v.of(s), prose) // "the --password flag is missing"
	if offset < 0 || inSentence {
		return span{}
	}
	return span{v.start + offset, value(s).end}
}

// nextArgument returns the index of the argument after the one that ends at s[i] and began after the byte before.
func nextArgument(s string, i int, before byte) int {
	if isQuote[before] {
		return skip(s, skip(s, i, inClosingQuote), betweenArguments)
	}
	i = skip(s, i, isBlank)
	if next := skip(s, skip(s, i, isBackslash), isSpace); at(s, i) == '\\' && !inLine[at(s, i+1)] { // a continued line
		return next
	} else if next > i && strings.HasPrefix(s[next:], "- ") { // a list in YAML
		return next + len("- ")
	}
	return i
}

// readCommand takes in the words up to Text[until].
func (sc *Scanner) readCommand(until int) {
	s, c := sc.Text, &sc.command
	i := sc.commandEnd
	for ; i < until; i++ {
		switch b := s[i]; {
		case inName[b]:
			end := skip(s, i, inName)
			if !strings.HasPrefix(s[end:], "://") && c.read(s[i:end]) {
				c.inQuotes = isQuote[at(s, skip(s, end, isBackslash))] // the quote that closes the program's name is next
			}
			i = end - 1
		case isQuote[b]:
			c.inQuotes = !c.inQuotes
		case c.inQuotes:
		case beginsWith(s[i:], "; ", "| ", "& "),
			b == '\n' && isLetter[at(s, i+1)] && at(s, skipBack(s, i, isSpace)-1) != '\\':
			*c = command{}
		}
	}
	sc.commandEnd = i
}
