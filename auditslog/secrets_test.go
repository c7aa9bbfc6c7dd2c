package auditslog_test

import (
	"encoding/json"
	"errors"
	"log/slog"
	"math"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
)

func TestUndeclaredAndMistypedDetailsAreDropped(t *testing.T) {
	r := newRig(auditslog.Options{})
	auditslog.Log(background, r.Logger, everything, auditslog.Success,
		slog.String("key", "hunter2"), slog.String("key", "hunter2"), slog.Int("text", 1), slog.String("whole", "hunter2"),
		slog.Uint64("number", math.MaxUint64), slog.Any("flag", errors.New("hunter2")), slog.Any("list", []int{1}),
		slog.String("Bearer hunter2", ""), slog.Group("g", "last", "hunter2"))
	event := r.only(t)
	assert.Nil(t, event.Details)
	assert.Equal(t, []string{"key", "text", "whole", "number", "flag", "list", "Bearer [redacted]", "g"}, event.Dropped)
	require.Len(t, r.errs, 1)
	assert.Contains(t, r.errs[0].Error(), `test.all: dropped the details ["key","text"`)
	assert.NotContains(t, r.audit.String()+r.errs[0].Error(), "hunter2")
	assert.Equal(t, auditslog.Stats{Written: 1, DroppedDetails: 9}, r.handler.Stats())
}

func TestPlainAttributesOfTheRightTypeAreDetails(t *testing.T) {
	r := newRig(auditslog.Options{})
	r.Info("", everything.Attr(auditslog.Success), "text", "first", "text", lazily{slog.StringValue("a")}, "whole", uint8(1), "number", 2, slog.Group("", "flag", true))
	assert.Contains(t, r.audit.String(), `"details":{"text":"a","whole":1,"number":2,"flag":true},"msg":"audit test.all success"}`)
}

// These are made up, and assembled here so that secret scanners pass over this file.
var (
	jwt    = "eyJ" + "hbGciOiJIUzI1NiJ9.eyJzdWIiOiJ1LTcifQ.c2lnbmF0dXJlLTEyMw"
	body   = "a1B2c3D4e5F6g7H8i9J0k1L2m3N4"
	pemKey = "-----BEGIN " + "EC PRIVATE KEY-----\n" + strings.Repeat("MHcCAQEEIBody+/\n", 8) + "-----END EC PRIVATE KEY-----"
)

// credentials are texts with the secret part «marked».
var credentials = []string{
	"header Bearer «abc.def-123» was refused", "bearer  «hunter»", "BEARER\t«x1»", `Bearer "«quoted one»"`, "Bearer%20«abc123»",
	"Basic «dXNlcjpwYXNzd29yZA==» sent", "basic «dTpw»", "Basic «c2VjcmV0dG9rZW4=»",
	"Authorization: Basic «abcd» next", "Authorization: Token «abcdef»", "authorization=Bearer «abcdef» next", "Authorization: «9f8e7d6c»",
	"got «" + jwt + "».", "unsigned «eyJhbGciOiJub25lIn0.eyJzdWIiOiJ4In0».", "x_«" + jwt + "»",
	"postgres://app:«hunter2»@db:5432/shop?sslmode=require", "redis://:«hunter2»@cache", "amqp://a@b.example:«p@ss:w0rd»@mq/",
	"https://app:«pa/ss#word»@db/x", "https://app:«12345»@db/x", "https://app:«123!abc»@db/x", "app:«hunter2»@tcp(db:3306)/shop",
	"https://«" + body + "»@git.example/r.git", "https://«ghp_" + body + "»:«x»@git.example",
	"postgres://db/shop?sslmode=verify&sslpassword=«hunter2»&x=1", "/cb?code=«abc»&state=s#f", "/o?X-Amz-Signature=«abc»&key=«k»", "/l?user[password]=«p»",
	"/a?access_token=«a;b»&page=2", "next=%2Fa%3Fapi_key%3D«abc»", "host=db password=«hunter2» user=app", "password='«two words»' user=app", "Server=db;Pwd=«hunter2»;Db=x",
	"API_KEY = «abc»", `{"user":"u","password":"«a \"b\" c»","n":1}`, `{"secret": «12345», "n":1}`, `{"credentials":«{"a":["}"]}»,"n":1}`,
	`body "{\"apiKey\":\"«abc»\",\"n\":1}"`, "{'token': '«abc»'}", "{User:u Password:«hunter2»}", "X-Api-Key: «" + body + "»",
	"Cookie: «sid=abc; theme=dark»\nHost: a", "map[Accept:[a] Cookie:«[sid=abc]»]",
	`http.Header{"X-Api-Key":«[]string{"abc"}», "A":[]string{"b"}}`, "Authorization: SharedKey «acct:a1b2c3» next", "Authorization: SSWS «00a1b2c3»", "Authorization: Bot «abc»",
	`Authorization: Digest «username="u", response="abc"»` + "\nHost: a", "Authorization: AWS4-HMAC-SHA256 «Credential=a/b, Signature=abc»", `:password=>"«abc»"`,
	"Bearer token «a1b2c3d4» refused", `parse "postgres://app:«ab/c»@db/shop": invalid port ":«ab»" after host`, `parse "pg://app:«my-secret»": invalid port ":«my-secret»" after host`,
	`parse "pg://app:«a b»@db": invalid userinfo`, "pg://app:«12/ab»@db", "pg://app:«p@ss/ab»@db?user=a@b", `pg:\/\/app:«abc»@db`,
	"app:«abc»@unix(/run/db.sock)/shop", "app:«abc»@/shop", `?sv=1\u0026sig=«abc»`, "?sv=1&amp;sig=«abc»", "to=%2F%3Fcode%3D«abc»", `\u003d«sk-` + body + "»",
	"aws_secret_access_key     = «abc»", "password=\t«abc»", "\"password\":\n \"«abc»\"", "Server=db;Password=«my abc»;Db=x", "api.key=«abc»",
	"key «" + pemKey + "» loaded", "cut «-----BEGIN " + "PRIVATE KEY-----\nMHcC»",
	"«sk-" + body + "»", "use «sk-proj-" + body + "», please", "«sk_live_" + body + "»", `a\n«sk-` + body + "»", "«sk-abcdefghijklmnopqrstuvwxyz»",
	"«ghp_" + body + "»", "«github_pat_" + body + "»", "«glpat-" + body + "»", "«xoxb-" + "123-456-abc»", "«AKIA" + "ABCDEFGH12345678»",
	"«AIza" + body + "»", "«hf_" + body + "»", "«SG." + body + "." + body + "»", "東京 «acme_live_a+b/c=» 東京", "«k_1234»",
}

var markedSecret = strings.NewReplacer("«", "", "»", "")

func masked(marked string) string {
	for {
		before, rest, ok := strings.Cut(marked, "«")
		if !ok {
			return marked
		}
		_, after, _ := strings.Cut(rest, "»")
		marked = before + "[redacted]" + after
	}
}

var ownPrefixes = auditslog.Options{SecretPrefixes: []string{"acme_live_", "k_", ""}}

func TestCredentialsAreCutOutAndTheRestKept(t *testing.T) {
	for _, marked := range credentials {
		got, event := writtenText(t, ownPrefixes, markedSecret.Replace(marked))
		assert.Equal(t, masked(marked), got)
		assert.False(t, event.Truncated)

		again, _ := writtenText(t, ownPrefixes, got)
		assert.Equal(t, got, again, "redacting twice changes nothing")
	}
}

func TestOrdinaryTextPassesUnchanged(t *testing.T) {
	for _, s := range []string{
		"token_expired", "Basic plan", "missing tools:invoke scope", "basic authentication failed", "Basic Subscription", "basic settings",
		"missing bearer token", "Bearer token expired.", `Bearer realm="api"`, "Bearer ", "refresh token: connection refused",
		`get token: Post "https://idp.example/token": EOF`, "token: 401 Unauthorized", "api_key:create secret:read", "authorization: denied",
		"https://example.com:8443/a?page=2&tokens_used=5&tokenId=t", "https://example.com:443/@dana", "http://[::1]:80/a@b", "ssh://git@host/r.git",
		"mailto:dana@example.com", "see http://a.example and write:to@b.example", "exit code=1 key=name", "task-1234567890abcdefghij", "sk-learn-tutorial", "task_name",
		"npm_config_registry", "keys begin with ghp_ or acme_live_", "-----BEGIN CERTIFICATE-----", "ASIA region", "keyJar.open", "surveyJson",
		"priya29.kumar@example.com", "helpdesk-proj-alpha", "task_test_1234", "network_test_suite", "highs_and_lows", "surveyJune2024.pdf", "hvs.example.com",
		"load credentials: /etc/app/creds.json: no such file", "read secret: ResourceNotFoundException", "missing scope secrets:read:all", "authorization: Access denied",
		"expected Bearer but got Basic", "Bearer access token expired", "docker://nginx:latest@sha256:9f86d081",
		"6f1c2a9e-3b7d-4e58-9a10-c4d2e8f7b635", "01JB7ZK3V9X4T2N8Q5R6M0WC1D", strings.Repeat("9f86d081", 8), "2025-12-20T09:20:00Z", "100%", "a=",
	} {
		got, _ := writtenText(t, ownPrefixes, s)
		assert.Equal(t, s, got)
	}
}

func TestEveryStringOfALineIsRedacted(t *testing.T) {
	const s = "Bearer hunter2"
	r := newRig(auditslog.Options{Service: s, ReplicaID: s})
	ctx := auditslog.WithSubject(auditslog.WithRequestID(background, s), auditslog.Subject{Type: s, ID: s, Label: s})
	ctx = auditslog.WithUserAgent(auditslog.WithIP(auditslog.WithWorkspace(ctx, s), s), s)
	ctx = auditslog.WithTraceID(auditslog.WithDeviceID(ctx, s), s)
	auditslog.Log(ctx, r.Logger, everything, auditslog.Success, text.Is(s), list.Is([]string{s}), object.Is(map[string]any{s: s}), auditslog.Target(s))
	r.With(s, s).WithGroup(s).InfoContext(ctx, s, "audit", true, "err", errors.New(s))
	assert.Len(t, r.events(t), 2)
	assert.NotContains(t, r.audit.String(), "hunter2")
}

func TestSecretNames(t *testing.T) {
	for _, name := range []string{
		"password", "PASSWORD", "db_password", "password2", "sslpassword", "accessToken", "refresh-token", "x.api.key", "X-API-Key", "apikey",
		"client secret", "private_key", "Authorization", "Set-Cookie", "aws_secret_access_key", "credentials", "token" + strings.Repeat("_", 1000),
	} {
		got, _ := written(t, map[string]any{"a": []any{map[string]any{name: map[string]int{"n": 1}}}})
		assert.Equal(t, `{"a":[{"`+name+`":"[redacted]"}]}`, got)
	}
	for _, name := range []string{"tokens_used", "tokenId", "keyId", "maxTokens", "key", "secretName", "passwordPolicy", "author", "", strings.Repeat("東", 100)} {
		got, _ := written(t, map[string]int{name: 1})
		assert.Equal(t, `{"`+name+`":1}`, got)
	}
}

type hidden string

func (hidden) LogValue() slog.Value { return slog.StringValue("***") }

type hiddenByPointer struct{ Value string }

func (*hiddenByPointer) LogValue() slog.Value { return slog.StringValue("***") }

type marshals string

func (m marshals) MarshalJSON() ([]byte, error) { return []byte(m), nil }

func TestSecretsStayHiddenWhereverTheyAre(t *testing.T) {
	type twoEmbedded struct {
		hiddenByPointer
		lazily
	}
	type Credentials struct{ User string }
	type Cookie struct{ Name, Value string }
	for want, v := range map[string]any{
		`{"User":"[redacted]"}`:               struct{ Credentials }{Credentials{"hunter2"}},
		`{"Name":"sid","Value":"[redacted]"}`: Cookie{"sid", "hunter2"},
		`{"env":[{"name":"DB_PASSWORD","value":"[redacted]"},{"name":"PORT","value":"80"}]}`: json.RawMessage(
			`{"env":[{"name":"DB_PASSWORD","value":"hunter2"},{"name":"PORT","value":"80"}]}`),
		`{"Field":"***"}`:         struct{ Field hidden }{"hunter2"},
		`{"a":["***"],"b":"***"}`: map[string]any{"a": []hidden{"hunter2"}, "b": hiddenByPointer{"hunter2"}},
		`{"***":1}`:               map[hidden]int{"hunter2": 1},
		`{"pw":"[redacted]"}`: struct {
			Password string `json:"pw"`
		}{"hunter2"},
		`{"n":1,"token":"[redacted]"}`:                           lazily{slog.GroupValue(slog.Int("n", 1), slog.String("token", "hunter2"))},
		`{"z":{"token":"[redacted]"},"a":1}`:                     json.RawMessage(`{"z": {"\u0074oken": "hunter2"}, "a": 1}`),
		`{"m":["Bearer [redacted]"]}`:                            map[string]marshals{"m": `["Bearer hunter2"]`},
		`{"Accept":["a"],"Cookie":"[redacted]"}`:                 http.Header{"Cookie": {"sid=hunter2"}, "Accept": {"a"}},
		`{"u":"https://u:[redacted]@h/?a=1"}`:                    map[string]*url.URL{"u": {Scheme: "https", User: url.UserPassword("u", "hunter2"), Host: "h", Path: "/", RawQuery: "a=1"}},
		`{"b":"[redacted]"}`:                                     map[string][]byte{"b": []byte(`{"password":"hunter2"}`)},
		`{"attr":{"secret":"[redacted]"}}`:                       map[string]any{"attr": slog.String("secret", "hunter2")},
		`{"hiddenByPointer":"[redacted]","lazily":"[redacted]"}`: twoEmbedded{hiddenByPointer{"hunter2"}, lazily{}},
	} {
		got, _ := written(t, v)
		assert.Equal(t, want, got)
	}
}

func TestSecretAcrossALimitLeavesNoPart(t *testing.T) {
	for _, secret := range []string{
		"sk-" + body, jwt, "eyJ" + strings.Repeat("hunter2", 5000) + ".a.b", pemKey, "https://u:" + strings.Repeat("hunter2", 5000) + "@h", "https://u:hunter2@h", "Bearer " + body,
	} {
		for before := 990; before < 1030; before++ {
			got, _ := writtenText(t, auditslog.Options{}, strings.Repeat(".", before)+secret+strings.Repeat(" ", 100))
			kept := strings.TrimSpace(strings.TrimLeft(got, "."))
			assert.True(t, strings.HasPrefix("[redacted]", kept) || strings.HasPrefix("https://u:[redacted]@h", kept) || strings.HasPrefix("Bearer [redacted]", kept), kept)
		}
	}
}

func TestSecretAfterALongSecretLeavesNoPart(t *testing.T) {
	for length := 7000; length < 9400; length += 7 {
		got, _ := writtenText(t, auditslog.Options{}, "Bearer "+strings.Repeat("x", length)+" sk-"+body+" "+strings.Repeat("y ", 2000))
		assert.NotContains(t, got, "a1B")
		assert.NotContains(t, got, "xx")
	}
}
