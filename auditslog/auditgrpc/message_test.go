package auditgrpc_test

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/auditgrpc"
	"auditslog.example/auditslog/auditgrpc/internal/testpb"
)

// logged returns an event's details, and what OnError was told.
func logged(t *testing.T, replace func(any) (any, bool), detail slog.Attr) (details string, errs []error) {
	var out bytes.Buffer
	opts := &auditslog.Options{ReplaceValue: replace, OnError: func(err error) { errs = append(errs, err) }}
	auditslog.Log(context.Background(), slog.New(auditslog.NewHandler(nil, &out, opts)), actions.SettingsUpdate, auditslog.Success, detail)
	var line struct{ Details json.RawMessage }
	require.NoError(t, json.Unmarshal(out.Bytes(), &line))
	return string(line.Details), errs
}

func packed(t *testing.T, m proto.Message) *anypb.Any {
	a, err := anypb.New(m)
	require.NoError(t, err)
	return a
}

func dynamic(m proto.Message) proto.Message {
	d := dynamicpb.NewMessage(m.ProtoReflect().Descriptor())
	proto.Merge(d, m)
	return d
}

func account(role testpb.Role, answer string) *testpb.Account {
	return testpb.Account_builder{Name: "al", Role: role, Answer: answer, Owner: &testpb.User{Name: "bo", Answer: "hunter2"}}.Build()
}

func TestMessagesAreRendered(t *testing.T) {
	const al = `{"name":"al","role":"ADMIN","require_otp":false,"answer":"[redacted]","owner":{"name":"bo","role":"VIEWER","answer":"[redacted]"}}`
	settings, err := structpb.NewStruct(map[string]any{"list": []any{1, nil, "a"}, "db": map[string]any{"password": "hunter2"}})
	require.NoError(t, err)
	type annotated struct {
		*testpb.User
		Note string
	}
	for name, c := range map[string]struct {
		value any
		want  string
	}{
		"open": {
			&testpb.User{Name: "al", Password: "hunter2", Answer: "hunter2", Address: "hunter2", Notes: map[int32]string{7: "Bearer hunter2"}},
			`{"name":"al","role":"VIEWER","password":"[redacted]","answer":"[redacted]","address":"[redacted]","notes":{"7":"Bearer [redacted]"}}`,
		},
		"opaque":   {account(testpb.Role_ADMIN, "hunter2"), al},
		"dynamic":  {dynamic(account(testpb.Role_ADMIN, "hunter2")), al},
		"by value": {[]testpb.User{{Role: 7, Answer: "hunter2"}}, `[{"role":7,"answer":"[redacted]"}]`},
		"embedded": {annotated{&testpb.User{Answer: "hunter2"}, "n"}, `{"Note":"n","User":{"role":"VIEWER","answer":"[redacted]"}}`},
		"list and oneof": {
			&testpb.User{Deputies: []*testpb.User{{Login: &testpb.User_Robot{Robot: &testpb.ApiKey{Value: "hunter2"}}}}, Login: &testpb.User_Email{}},
			`{"role":"VIEWER","deputies":[{"role":"VIEWER","robot":{"value":"[redacted]"}}],"email":""}`,
		},
		"Any": {
			packed(t, packed(t, &testpb.User{Password: "hunter2"})),
			`{"@type":"type.googleapis.com/google.protobuf.Any","value":{"@type":"type.googleapis.com/auditgrpc.test.User","role":"VIEWER","password":"[redacted]"}}`,
		},
		"unknown Any": {&anypb.Any{TypeUrl: "a/b.C", Value: []byte("hunter2")}, `{"@type":"a/b.C","value":"[redacted]"}`},
		"damaged Any": {&anypb.Any{TypeUrl: "a/auditgrpc.test.User", Value: []byte("\x0ahunter2")}, `{"@type":"a/auditgrpc.test.User","value":"[redacted]"}`},
		"well-known": {
			[]any{timestamppb.New(time.UnixMilli(1766222400123)), durationpb.New(90 * time.Second), wrapperspb.Float(0.1), settings, &emptypb.Empty{}, (*testpb.User)(nil)},
			`["2025-12-20T09:20:00.123Z","1m30s",0.1,{"db":{"password":"[redacted]"},"list":[1,null,"a"]},{},null]`,
		},
	} {
		got, errs := logged(t, auditgrpc.ReplaceValue, actions.After.Is(map[string]any{"v": c.value}))
		assert.Equal(t, `{"after":{"v":`+c.want+`}}`, got, name)
		assert.Empty(t, errs, name)
	}
}

func TestChangesOfMessages(t *testing.T) {
	sized := account(testpb.Role_VIEWER, "hunter2")
	proto.Size(sized) // fills caches in the message
	for name, c := range map[string]struct {
		before, after any
		want          string
	}{
		"promoted":     {sized, account(testpb.Role_ADMIN, "hunter2"), `{"before":{"role":"VIEWER"},"after":{"role":"ADMIN"}}`},
		"nothing":      {sized, account(testpb.Role_VIEWER, "hunter2"), `{"before":{},"after":{}}`},
		"debug_redact": {sized, account(testpb.Role_VIEWER, "hunter3"), `{"before":{"answer":"[redacted]"},"after":{"answer":"[redacted]"}}`},
		"renamed":      {&testpb.User{Name: "dana"}, &testpb.User{Name: "dave"}, `{"before":{"name":"dana"},"after":{"name":"dave"}}`},
		"switched off": {testpb.Account_builder{RequireOtp: true}.Build(), &testpb.Account{}, `{"before":{"require_otp":true},"after":{"require_otp":false}}`},
		"created":      {nil, &testpb.User{Answer: "hunter2"}, `{"before":null,"after":{"role":"VIEWER","answer":"[redacted]"}}`},
		"in an Any in a map": {
			map[string]any{"a": packed(t, sized)}, map[string]any{"a": packed(t, account(testpb.Role_ADMIN, "hunter2"))},
			`{"before":{"a":{"role":"VIEWER"}},"after":{"a":{"role":"ADMIN"}}}`,
		},
	} {
		got, errs := logged(t, auditgrpc.ReplaceValue, auditslog.Changes(c.before, c.after))
		assert.Equal(t, c.want, got, name)
		assert.Empty(t, errs, name)
	}
}

func TestChangesKeepsAMessageAsItWas(t *testing.T) {
	for _, form := range []func(proto.Message) proto.Message{proto.Clone, dynamic} {
		stored, updated := account(testpb.Role_VIEWER, ""), account(testpb.Role_ADMIN, "")
		updated.GetOwner().Name = "cy"
		before, after := form(stored), form(updated)
		changes := auditslog.Changes(before, after)
		proto.Merge(before, after)
		got, errs := logged(t, auditgrpc.ReplaceValue, changes)
		assert.Equal(t, `{"before":{"role":"VIEWER","owner":{"name":"bo"}},"after":{"role":"ADMIN","owner":{"name":"cy"}}}`, got)
		assert.Empty(t, errs)
	}
	assert.NotPanics(t, func() { auditslog.Changes(nil, &struct{ proto.Message }{}) })
}

func TestWithoutReplaceValueAnyIsHidden(t *testing.T) {
	got, errs := logged(t, nil, actions.After.Is(&testpb.User{Name: "al", Extra: packed(t, &testpb.User{Password: "hunter2"})}))
	assert.Equal(t, `{"after":{"name":"al","extra":{"type_url":"type.googleapis.com/auditgrpc.test.User","value":"[redacted]"},"Login":null}}`, got)
	assert.Empty(t, errs)
}

func TestWithoutReplaceValueAnUnreadableMessageIsReported(t *testing.T) {
	before, after := account(testpb.Role_VIEWER, ""), account(testpb.Role_ADMIN, "")
	for name, detail := range map[string]slog.Attr{
		"opaque":         actions.After.Is(after),
		"dynamic":        actions.After.Is(dynamic(after)),
		"embedded":       actions.After.Is(struct{ *testpb.Account }{after}),
		"Changes":        auditslog.Changes(before, after),
		"nested Changes": auditslog.Changes(map[string]any{"a": before}, map[string]any{"a": after}),
	} {
		got, errs := logged(t, nil, detail)
		assert.Contains(t, got, `"[unreadable]"`, name)
		if assert.Len(t, errs, 1, name) {
			assert.ErrorContains(t, errs[0], "auditgrpc.ReplaceValue")
		}
	}
}
