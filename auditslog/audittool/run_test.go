package audittool_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/audittool"
)

func TestSuccessHasHashDurationAndSummaryButNoInput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		rec := audittest.NewRecorder(t, nil)
		input := map[string]string{"query": "salaries"}
		hash := auditslog.HashInput(input)
		call := audittool.Call{Action: actions.MCPInvoke, Name: "search", Input: input, Details: []slog.Attr{actions.MCPServerID.Is("m-1")}}
		n, err := audittool.Run(t.Context(), rec.Logger(), call, func(_ context.Context, call *audittool.Call) (int, error) {
			time.Sleep(42 * time.Millisecond)
			input["query"] = "changed by the tool"
			call.Summary = "sent Bearer abc123 " + strings.Repeat("x", 500)
			call.Details = append(call.Details, actions.Policies.Is([]string{"pii"}))
			return 3, nil
		})
		require.NoError(t, err)
		assert.Equal(t, 3, n)
		assert.Equal(t, `{"toolName":"search","mcpServerId":"m-1","inputHash":"`+hash+`","outputSummary":"sent Bearer [redacted] `+
			strings.Repeat("x", 233)+`","durationMs":42,"policies":["pii"]}`, string(rec.Expect(actions.MCPInvoke, auditslog.Success).Field("details")))
	})
}

type coded struct{ code string }

func (c *coded) Error() string     { return "salaries" }
func (c *coded) ErrorCode() string { return c.code }

func TestErrorsDecideOutcomeAndCode(t *testing.T) {
	for _, c := range []struct {
		err          error
		outcome      auditslog.Outcome
		code, reason string
	}{
		{errors.New("no such table: salaries"), auditslog.Failure, "error", ""},
		{fmt.Errorf("salaries: %w", context.DeadlineExceeded), auditslog.Failure, "timeout", ""},
		{os.ErrDeadlineExceeded, auditslog.Failure, "timeout", ""},
		{context.Canceled, auditslog.Failure, "canceled", ""},
		{fmt.Errorf("a: %w", &coded{"quota"}), auditslog.Failure, "quota", ""},
		{(*coded)(nil), auditslog.Failure, "error", ""},
		{fmt.Errorf("salaries: %w", audittool.Deny("not_allowed")), auditslog.Denied, "", "not_allowed"},
		{fmt.Errorf("salaries: %w", audittool.ErrDenied), auditslog.Denied, "", ""},
	} {
		rec := audittest.NewRecorder(t, nil)
		_, err := audittool.Run(t.Context(), rec.Logger(), audittool.Call{Name: "sql", Input: "salaries"},
			func(context.Context, *audittool.Call) (int, error) { return 0, c.err })
		assert.Equal(t, c.err, err)
		event := rec.Expect(actions.ToolInvoke, c.outcome)
		assert.Equal(t, c.code, event.Detail("errorCode"))
		assert.Equal(t, c.reason, event.Detail("reason"))
		assert.NotContains(t, string(event.Raw), "salaries")
	}
	assert.ErrorIs(t, audittool.Deny("x"), audittool.ErrDenied)
}

func TestPanicIsAuditedAndGoesOn(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	assert.PanicsWithValue(t, "boom", func() {
		_, _ = audittool.Run(t.Context(), rec.Logger(), audittool.Call{Name: "sql", Input: func() {}},
			func(context.Context, *audittool.Call) (int, error) { panic("boom") })
	})
	event := rec.Expect(actions.ToolInvoke, auditslog.Failure, actions.ErrorCode.Is("panic"))
	assert.Nil(t, event.Field("details", "inputHash"), "an input that has no JSON has no hash")
}

func TestOnlyDeclaredDetailsAreAdded(t *testing.T) {
	rec := audittest.NewRecorder(t, nil) // fails the test on a dropped detail
	_, err := audittool.Run(t.Context(), rec.Logger(), audittool.Call{Action: actions.LLMRequest, Input: "prompt"},
		func(context.Context, *audittool.Call) (int, error) { return 0, context.Canceled })
	require.Error(t, err)
	rec.Expect(actions.LLMRequest, auditslog.Failure, actions.InputHash.Is(auditslog.HashInput("prompt")))
}

func ExampleRun() {
	rec := audittest.NewRecorder(&testing.T{}, nil)
	args := map[string]string{"path": "/etc/shadow"}

	_, err := audittool.Run(context.Background(), rec.Logger(), audittool.Call{Name: "read_file", Input: args},
		func(context.Context, *audittool.Call) ([]byte, error) {
			return nil, audittool.Deny("outside_workspace")
		})

	event := rec.Events()[0]
	fmt.Println(err)
	fmt.Println(event.Action, event.Outcome, event.Detail("toolName"), event.Detail("reason"))
	// Output:
	// tool call denied: outside_workspace
	// tool.invoke denied read_file outside_workspace
}
