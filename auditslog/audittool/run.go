// Package audittool audits an agent's or an MCP server's tool calls: one event
// for each, with its outcome, its duration and a hash of its input.
//
//	hits, err := audittool.Run(ctx, logger, audittool.Call{Name: "search", Input: args},
//		func(ctx context.Context, call *audittool.Call) ([]Hit, error) {
//			hits, err := index.Search(ctx, args)
//			call.Summary = fmt.Sprintf("%d hits", len(hits))
//			return hits, err
//		})
//
// The input is never written. Nor is an error's text, which often quotes it.
package audittool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

// A Call describes a tool call. The tool may fill in Summary and add to Details while it runs.
type Call struct {
	// Action is [actions.ToolInvoke] unless set. Of the details that [Run] adds,
	// the event has those that the action declares.
	Action auditslog.AuditAction
	// Name is the tool's.
	Name string
	// Input is written as its [auditslog.HashInput], taken before the tool runs.
	Input any
	// Summary is a few words about the output. It is redacted, and cut to 256 characters.
	Summary string
	// Details are further details, such as [actions.MCPServerID]. They override those that Run adds.
	Details []slog.Attr
}

// ErrDenied is the [auditslog.ErrDenied] of a tool call. The outcome is denied if a tool's error wraps either. See [Deny].
var ErrDenied = fmt.Errorf("tool call %w", auditslog.ErrDenied)

type denial struct{ reason string }

func (d denial) Error() string { return fmt.Sprintf("%v: %s", ErrDenied, d.reason) }
func (d denial) Unwrap() error { return ErrDenied }

// Deny returns an [ErrDenied] that gives the event its reason.
func Deny(reason string) error { return denial{reason} }

// Run calls tool, writes one event with [auditslog.Log], and returns what tool
// returned. A panic is audited as a failure, and is not recovered.
//
// A failure's errorCode is that of an ErrorCode() string method in the error's
// chain, or else "timeout", "canceled", "panic" or "error". Run does not
// interrupt tool: tool must watch ctx itself.
func Run[T any](ctx context.Context, logger *slog.Logger, call Call, tool func(context.Context, *Call) (T, error)) (result T, err error) {
	call.Details = slices.Clip(call.Details)
	var added []slog.Attr
	if hash := auditslog.HashInput(call.Input); hash != "" {
		added = append(added, actions.InputHash.Is(hash))
	}
	start, returned := time.Now(), false
	defer func() {
		added = append(added, actions.ToolName.Is(call.Name), actions.DurationMs.Is(time.Since(start).Milliseconds()))
		outcome, cause := auditslog.Failure, actions.ErrorCode.Is("panic")
		if returned {
			outcome, cause = classify(err)
		}
		emit(ctx, logger, &call, outcome, append(added, cause))
	}()
	result, err = tool(ctx, &call)
	returned = true
	return result, err
}

func emit(ctx context.Context, logger *slog.Logger, call *Call, outcome auditslog.Outcome, added []slog.Attr) {
	if call.Summary != "" {
		added = append(added, actions.OutputSummary.Is(call.Summary))
	}
	action := cmp.Or(call.Action, actions.ToolInvoke)
	declared := action.Definition().Details
	added = slices.DeleteFunc(added, func(a slog.Attr) bool {
		return !slices.ContainsFunc(declared, func(f auditslog.Field) bool { return f.Name() == a.Key })
	})
	auditslog.Log(ctx, logger, action, outcome, append(added, call.Details...)...)
}

// classify returns the outcome that err stands for, and the detail that says why, if there is one.
func classify(err error) (outcome auditslog.Outcome, cause slog.Attr) {
	defer func() {
		if recover() != nil { // a method of a nil or broken error
			outcome, cause = auditslog.Failure, actions.ErrorCode.Is("error")
		}
	}()
	var denied denial
	var coded interface{ ErrorCode() string }
	var timeout interface{ Timeout() bool }
	code := "error"
	switch {
	case err == nil:
		return auditslog.Success, slog.Attr{}
	case errors.As(err, &denied):
		return auditslog.Denied, actions.Reason.Is(denied.reason)
	case errors.Is(err, auditslog.ErrDenied):
		return auditslog.Denied, slog.Attr{}
	case errors.As(err, &coded):
		code = coded.ErrorCode()
	case errors.Is(err, context.DeadlineExceeded), errors.As(err, &timeout) && timeout.Timeout():
		code = "timeout"
	case errors.Is(err, context.Canceled):
		code = "canceled"
	}
	return auditslog.Failure, actions.ErrorCode.Is(code)
}
