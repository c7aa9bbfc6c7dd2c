package auditenv

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/verify"
	"auditslog.example/sink"
)

var (
	repository, _ = filepath.Abs("../..")
	key           = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{7}, ed25519.SeedSize))
)

func keyPEM(t *testing.T) string {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// start moves to an empty directory with audit.key in it, sends standard output to the file "stdout"
// there, and sets exactly these variables, each as NAME=VALUE without the prefix.
func start(t *testing.T, settings ...string) {
	t.Chdir(t.TempDir())
	write(t, "audit.key", keyPEM(t))
	stdout, err := os.Create("stdout")
	require.NoError(t, err)
	original := os.Stdout
	os.Stdout = stdout
	t.Cleanup(func() {
		os.Stdout = original
		stdout.Close()
	})
	t.Setenv("OTEL_SERVICE_NAME", "")
	for _, v := range variables {
		t.Setenv(prefix+v.name, "")
	}
	for _, s := range settings {
		name, value, _ := strings.Cut(s, "=")
		t.Setenv(prefix+name, value)
	}
}

func write(t *testing.T, path, text string) {
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
}

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// use opens and closes, and in between has each subject make a request of a model.
func use(t *testing.T, opts *Options, subjects ...string) {
	audit, err := Open(opts)
	require.NoError(t, err)
	for _, id := range subjects {
		ctx := auditslog.WithSubject(t.Context(), auditslog.Subject{Type: "oidc", ID: id, Label: "dana"})
		auditslog.Log(ctx, audit.Logger, actions.LLMRequest, auditslog.Success)
	}
	audit.Logger.Info("ordinary")
	require.NoError(t, audit.Close())
	require.NoError(t, audit.Close())
}

func onlyEvent(t *testing.T) *trail.Event {
	lines := slices.Collect(strings.Lines(read(t, "stdout")))
	require.Len(t, lines, 3)
	require.Contains(t, lines[0], "audit.start")
	require.Contains(t, lines[2], "audit.stop")
	e, err := trail.Parse([]byte(lines[1]))
	require.NoError(t, err)
	return e
}

func requireVerifies(t *testing.T, path string) {
	files, err := trail.Open([]string{path}, nil)
	require.NoError(t, err)
	report, err := verify.Run(t.Context(), files, verify.Options{Keys: []ed25519.PublicKey{key.Public().(ed25519.PublicKey)}})
	require.NoError(t, err)
	require.True(t, report.OK, report.Text())
}

func TestWithNothingSetEventsGoToStdoutAndOtherRecordsStayWhereTheyWere(t *testing.T) {
	start(t)
	var ordinary bytes.Buffer
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&ordinary, nil)))
	use(t, nil, "u-7")

	host, err := os.Hostname()
	require.NoError(t, err)
	e := onlyEvent(t)
	assert.Equal(t, []string{"u-7", "", host}, []string{e.Subject.ID, e.Service, e.ReplicaID})
	assert.Contains(t, ordinary.String(), "msg=ordinary")
}

func TestWithoutHeartbeatsStdoutHasOnlyTheServicesEvents(t *testing.T) {
	start(t, "HEARTBEAT=0")
	use(t, nil, "u-7")
	assert.Equal(t, 1, strings.Count(read(t, "stdout"), "\n"))
}

func TestDebugIsCheapUnlessCodeSaysOtherwise(t *testing.T) {
	start(t)
	for level, want := range map[slog.Leveler]bool{nil: false, slog.LevelDebug: true} {
		audit, err := Open(&Options{Audit: auditslog.Options{MinLevel: level}})
		require.NoError(t, err)
		assert.Equal(t, want, audit.Logger.Enabled(t.Context(), slog.LevelDebug))
		require.NoError(t, audit.Close())
	}
}

func TestAFileIsSealedRotatedAndCompressed(t *testing.T) {
	start(t, "FILE=trail/audit.log", "KEY=audit.key", "MAX_SIZE=4KB", "COMPRESS=true", "MAX_AGE=90d")
	use(t, nil, strings.Fields(strings.Repeat("u-7 ", 40))...)
	rotated, err := filepath.Glob("trail/*.gz")
	require.NoError(t, err)
	assert.NotEmpty(t, rotated)
	requireVerifies(t, "trail")
	assert.Empty(t, read(t, "stdout"))
}

func TestAKeySealsStdoutWhichTheServicesHandlerCanShare(t *testing.T) {
	opts := &Options{NewHandler: func(stdout io.Writer) slog.Handler { return slog.NewJSONHandler(stdout, nil) }}
	for file, trail := range map[string]string{"": "stdout", "audit.log": "audit.log"} {
		start(t, "FILE="+file, "KEY=audit.key", "CHECKPOINT_INTERVAL=1s")
		use(t, opts, "u-7")
		requireVerifies(t, trail)
		assert.Contains(t, read(t, "stdout"), `"msg":"ordinary"`)
		assert.Equal(t, file == "", strings.Contains(read(t, trail), `"msg":"ordinary"`))
	}
	opts.Handler = slog.DiscardHandler
	_, err := Open(opts)
	assert.ErrorContains(t, err, "only one of")
}

func TestAVariableComesBeforeCodeAndCodeBeforeADefault(t *testing.T) {
	inCode := auditslog.Options{Service: "code", ReplicaID: "code-1"}
	for _, c := range []struct {
		settings []string
		opts     auditslog.Options
		want     string
	}{
		{[]string{"SERVICE=shop", "REPLICA=r-1"}, inCode, "shop r-1"},
		{nil, inCode, "code code-1"},
		{[]string{"REPLICA=r-1"}, auditslog.Options{}, "otel r-1"},
	} {
		start(t, c.settings...)
		t.Setenv("OTEL_SERVICE_NAME", "otel")
		use(t, &Options{Audit: c.opts}, "u-7")
		e := onlyEvent(t)
		assert.Equal(t, c.want, e.Service+" "+e.ReplicaID)
	}
}

func TestOptOutsAddUp(t *testing.T) {
	start(t, "OPT_OUT=u-1, u-2,,\nu-3")
	inCode := func(s auditslog.Subject) bool { return s.ID == "u-4" }
	use(t, &Options{Audit: auditslog.Options{OptOut: inCode}}, "u-1", "u-2", "u-3", "u-4", "")
	assert.Empty(t, onlyEvent(t).Subject.ID)
}

func TestKeysAreTheSameHoweverTheyWereSaved(t *testing.T) {
	const secret = "0123456789abcdef0123456789abcdef"
	wide := func(text string) (b string) {
		for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
			b += string([]byte{byte(unit), byte(unit >> 8)})
		}
		return b
	}
	for _, save := range []func(string) string{
		strings.TrimSpace,
		func(text string) string { return "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n") },
		wide,
	} {
		start(t, "PSEUDONYM_KEY=names.key", "KEY=audit.key", "FILE=audit.log")
		write(t, "names.key", save(secret+"\n"))
		write(t, "audit.key", save(keyPEM(t)))
		use(t, &Options{Audit: auditslog.Options{PseudonymousLabels: true}}, "u-7")
		assert.Contains(t, read(t, "audit.log"), auditslog.Pseudonym([]byte(secret), "dana"))
		requireVerifies(t, "audit.log")
	}
}

func TestAnErrorNamesTheVariableAndWhatToGive(t *testing.T) {
	for settings, want := range map[string]string{
		"FILE=a.log MAX_AGE=90":                      `AUDITSLOG_MAX_AGE: "90" is not accepted: .*90d`,
		"FILE=a.log MAX_SIZE=lots COMPRESS=yes":      `AUDITSLOG_MAX_SIZE: .*100MB.*\nAUDITSLOG_COMPRESS: .*true or false`,
		"FILE=a.log MAX_FILES=-1":                    `AUDITSLOG_MAX_FILES: .*whole number`,
		"FILE=a.log MODE=400":                        `AUDITSLOG_MODE is 0400; .*0640`,
		"FILE=a.log MAX_SIZE=1MB MAX_TOTAL_SIZE=1KB": `AUDITSLOG_MAX_TOTAL_SIZE .* is below AUDITSLOG_MAX_SIZE`,
		"FILE=a.log KEY=stdout":                      `AUDITSLOG_KEY: stdout: `,
		"FILE=a.log PSEUDONYM_KEY=stdout":            `AUDITSLOG_PSEUDONYM_KEY: stdout: .*openssl rand`,
		"FILE=-":                                     `AUDITSLOG_FILE: .*leave it out`,
		"FILE=.":                                     `AUDITSLOG_FILE: .*directory`,
		"MAX_AGE=90d":                                `AUDITSLOG_MAX_AGE has no effect without AUDITSLOG_FILE`,
		"CHECKPOINT_INTERVAL=1s":                     `AUDITSLOG_CHECKPOINT_INTERVAL has no effect without AUDITSLOG_KEY`,
	} {
		start(t, strings.Fields(settings)...)
		_, err := Open(nil)
		require.Error(t, err, settings)
		assert.Regexp(t, want, err.Error())
		assert.NoFileExists(t, "a.log")
	}
}

func TestAKeyInPlaceOfItsPathIsNotPrinted(t *testing.T) {
	start(t, "KEY="+keyPEM(t), "PSEUDONYM_KEY=0123456789abcdef")
	_, err := Open(nil)
	require.ErrorContains(t, err, "AUDITSLOG_KEY: cannot read the file")
	assert.NotRegexp(t, "PRIVATE|0123", err.Error())
}

func TestAnUnknownVariableIsReportedWithTheNearestName(t *testing.T) {
	for name, nearest := range map[string]string{
		"AUDITSLOG_FIEL": "FILE", "AUDITSLOG_MAXAGE": "MAX_AGE", "AUDITSLOG_KEY_FILE": "FILE", "auditslog_key": "KEY",
		"AUDITSLOG_SERVICE_NAME": "SERVICE", "AUDITSLOG_TOTAL_SIZE": "MAX_TOTAL_SIZE", "AUDITSLOG_CREDENTIALS": "CLUSTER_CREDENTIALS",
	} {
		assert.ErrorContains(t, errors.Join(unknownVariables([]string{name + "=x"})...), "did you mean "+prefix+nearest+"?")
	}
	start(t, "KYE=hunter2", "UPDATE=", "CLUSTER_CREDENTIALS=a:b")
	var reported []error
	use(t, &Options{Audit: auditslog.Options{OnError: func(err error) { reported = append(reported, err) }}})
	assert.EqualError(t, errors.Join(reported...), `auditenv: "AUDITSLOG_KYE" is not a known variable, and is ignored: did you mean AUDITSLOG_KEY?`)
}

func TestEachVariableOfTheProjectIsKnown(t *testing.T) {
	name := regexp.MustCompile(prefix + `[A-Z_]+`)
	require.NoError(t, filepath.WalkDir(repository, func(path string, _ fs.DirEntry, err error) error {
		isText := strings.HasSuffix(path, ".go") || strings.HasSuffix(path, ".md")
		if err == nil && isText && filepath.Base(filepath.Dir(path)) != "auditenv" {
			assert.Empty(t, unknownVariables(name.FindAllString(read(t, path), -1)), path)
		}
		return err
	}))
}

func TestTheManualListsTheVariables(t *testing.T) {
	var listed []variable
	row := regexp.MustCompile("(?m)^\\| `" + prefix + "(\\w+)` \\|[^|]*\\|[^|]*\\| (?:`" + prefix + "(\\w+)` )?\\|")
	for _, m := range row.FindAllStringSubmatch(read(t, filepath.Join(repository, "docs/settings.md")), -1) {
		listed = append(listed, variable{name: m[1], needs: m[2]})
	}
	assert.Equal(t, variables, listed)
}

func TestEachVariableSetsItsOption(t *testing.T) {
	start(t, "FILE=a.log", "MAX_SIZE=1KB", "ROTATE_EVERY=2h", "COMPRESS=1", "MAX_AGE=3d", "MAX_FILES=4", "MAX_TOTAL_SIZE=5KB",
		"MODE=640", "LOCK_WAIT= 6s ", "KEY=audit.key", "CHECKPOINT_INTERVAL=7s")
	s, err := readSettings(auditslog.Options{})
	require.NoError(t, err)
	assert.Equal(t, sink.FileOptions{
		MaxSize: 1000, RotateEvery: 2 * time.Hour, Compress: true, MaxAge: 72 * time.Hour, MaxFiles: 4, MaxTotalSize: 5000,
		Mode: 0o640, LockWait: 6 * time.Second, Key: key, CheckpointInterval: 7 * time.Second, Heartbeat: 15 * time.Minute,
	}, s.file)
}

func TestSizes(t *testing.T) {
	var opts sink.FileOptions
	for text, want := range map[string]int64{
		"400": 400, "400B": 400, "100MB": 100e6, "100mb": 100e6, "1.5 GiB": 3 << 29, "2K": 2048, "10Mi": 10 << 20, "99999999TB": math.MaxInt64,
	} {
		require.NoError(t, SetFileOption(&opts, "max-size", text), text)
		assert.Equal(t, want, opts.MaxSize, text)
	}
	for _, text := range []string{"", "0", "-1", "MB", "1,5MB", "10 lines", "1e6", "0.1"} {
		assert.Error(t, SetFileOption(&opts, "max-size", text), text)
	}
}

func TestPeriods(t *testing.T) {
	const day = 24 * time.Hour
	var opts sink.FileOptions
	for text, want := range map[string]time.Duration{
		"0": 0, "90d": 90 * day, "1h30m": 90 * time.Minute, "1.5d": 36 * time.Hour, "2w": 14 * day, "250ms": 250 * time.Millisecond, "999999d": math.MaxInt64,
	} {
		require.NoError(t, SetFileOption(&opts, "max-age", text), text)
		assert.Equal(t, want, opts.MaxAge, text)
	}
	for _, text := range []string{"", "90", "6M", "6mo", "-1d", "1d0", "d", "0.1ms", "1,5d"} {
		assert.Error(t, SetFileOption(&opts, "max-age", text), text)
	}
}
