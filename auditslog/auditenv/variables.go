package auditenv

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"regexp"
	"strings"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/internal/charset"
	"auditslog.example/auditslog/internal/keyfile"
	"auditslog.example/sink"
	"auditslog.example/sink/seal"
)

const (
	prefix           = "AUDITSLOG_"
	defaultHeartbeat = 15 * time.Minute
)

// A variable is one setting. Its names lack the prefix.
type variable struct {
	name  string
	needs string // another variable, without which this one has no effect
}

var variables = []variable{
	{name: "FILE"},
	{name: "MAX_SIZE", needs: "FILE"},
	{name: "ROTATE_EVERY", needs: "FILE"},
	{name: "COMPRESS", needs: "FILE"},
	{name: "MAX_AGE", needs: "FILE"},
	{name: "MAX_FILES", needs: "FILE"},
	{name: "MAX_TOTAL_SIZE", needs: "FILE"},
	{name: "MODE", needs: "FILE"},
	{name: "LOCK_WAIT", needs: "FILE"},
	{name: "KEY"},
	{name: "CHECKPOINT_INTERVAL", needs: "KEY"},
	{name: "HEARTBEAT"},
	{name: "SERVICE"},
	{name: "REPLICA"},
	{name: "PSEUDONYM_KEY"},
	{name: "OPT_OUT"},
}

func valueOf(name string) string { return strings.TrimSpace(os.Getenv(prefix + name)) }

// settings are what the variables and the options come to.
type settings struct {
	path    string // empty for standard output
	file    sink.FileOptions
	handler auditslog.Options
}

func readSettings(inCode auditslog.Options) (*settings, error) {
	s := &settings{handler: inCode, file: sink.FileOptions{Heartbeat: defaultHeartbeat}}
	if s.handler.MinLevel == nil {
		s.handler.MinLevel = slog.LevelInfo
	}
	host, _ := os.Hostname() // without one, events have no replica
	s.handler.Service = cmp.Or(inCode.Service, os.Getenv("OTEL_SERVICE_NAME"))
	s.handler.ReplicaID = cmp.Or(inCode.ReplicaID, host)

	var errs []error
	for _, v := range variables {
		text := valueOf(v.name)
		if text == "" {
			continue
		}
		if err := s.set(v.name, text); err != nil {
			errs = append(errs, fmt.Errorf("%s%s: %w", prefix, v.name, err))
		}
		if v.needs != "" && valueOf(v.needs) == "" {
			errs = append(errs, fmt.Errorf("%s%s has no effect without %[1]s%[3]s: set both, or neither", prefix, v.name, v.needs))
		}
	}
	return s, errors.Join(errs...)
}

func (s *settings) set(name, text string) (err error) {
	switch name {
	case "FILE":
		s.path = text
		if text == "-" {
			err = errors.New("give a path such as audit.log, or leave it out for standard output")
		}
	case "KEY":
		s.file.Key, err = readKey(text, seal.ParsePrivateKey)
	case "SERVICE":
		s.handler.Service = text
	case "REPLICA":
		s.handler.ReplicaID = text
	case "PSEUDONYM_KEY":
		s.handler.PseudonymKey, err = readKey(text, parsePseudonymKey)
	case "OPT_OUT":
		s.handler.OptOut = withOptOuts(s.handler.OptOut, text)
	default:
		flag := strings.ToLower(strings.ReplaceAll(name, "_", "-"))
		if err = SetFileOption(&s.file, flag, text); err != nil {
			err = fmt.Errorf("%q is not accepted: %w", text, err)
		}
	}
	return err
}

// readKey does not repeat a path that cannot be opened. It may be the key itself, given by mistake.
func readKey[K ~[]byte](path string, parse func([]byte) (K, error)) (K, error) {
	key, err := keyfile.Read(path, parse)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read the file (%w): give the path of a file that holds the key", cause.Err)
	}
	return key, err
}

// parsePseudonymKey takes off what an editor or a shell adds: a byte-order mark and a last newline.
func parsePseudonymKey(text []byte) ([]byte, error) {
	const leastSize = 16
	// Only a mark shows UTF-16 here, since random bytes can look like it in other ways.
	if bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff")) {
		text, _ = charset.Decode(text)
	}
	key := bytes.TrimRight(charset.TrimBOM(text), "\r\n")
	if len(key) < leastSize {
		return nil, fmt.Errorf("a key of under %d bytes can be guessed: make one with openssl rand -hex 32", leastSize)
	}
	return key, nil
}

// withOptOuts adds a list of subjects' ids to an OptOut function, which may be nil.
func withOptOuts(optOut func(auditslog.Subject) bool, list string) func(auditslog.Subject) bool {
	ids := map[string]bool{}
	for _, id := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == '\n' }) {
		ids[strings.TrimSpace(id)] = true
	}
	delete(ids, "")
	return func(s auditslog.Subject) bool {
		if ids[s.ID] {
			return true
		}
		return optOut != nil && optOut(s)
	}
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

// inVariableNames puts the sink's complaint about its options in terms of variables: MaxAge is AUDITSLOG_MAX_AGE.
func inVariableNames(err error) error {
	var options interface {
		Explain(func(option string) string) string
	}
	if !errors.As(err, &options) {
		return err
	}
	return errors.New(options.Explain(func(option string) string {
		return prefix + strings.ToUpper(wordStart.ReplaceAllString(option, "_$0"))
	}))
}
