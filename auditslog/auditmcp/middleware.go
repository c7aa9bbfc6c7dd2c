// Package auditmcp audits the tool calls of a server that is built on
// github.com/modelcontextprotocol/go-sdk. It is a module of its own, so that
// other services need not link that SDK.
//
//	server.AddReceivingMiddleware(auditmcp.Middleware(logger, nil))
//
// Over stdio, standard output carries the protocol: write the logger's lines to
// a file or to standard error. Over HTTP, put audithttp.Middleware in front, which
// audits refused requests and gives each call its request's address and subject.
package auditmcp

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"

	"github.com/modelcontextprotocol/go-sdk/jsonrpc"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittool"
	"auditslog.example/auditslog/internal/inbound"
	"auditslog.example/auditslog/internal/scope"
)

// Options configure [Middleware], and may be nil.
type Options struct {
	// ServerID, if set, is each event's mcpServerId.
	ServerID string
	// Reads writes [actions.MCPRequest] for each resources/read and prompts/get, and not only for those that are refused.
	Reads bool
}

// handledKey is the context key of the request that a Middleware is handling.
type handledKey struct{}

// Middleware writes one [actions.MCPInvoke] for each tools/call, with a hash of
// the arguments and never the arguments. It sees only what runs inside it, so add
// it after any middleware that may refuse a call, or first in the same list.
//
// A tool's error decides the outcome as it does for [audittool.Run], so return
// [audittool.Deny] to refuse a call. The further error codes are "unknown_tool",
// "invalid_arguments", and "input_required" for a call that the client must repeat with more input.
//
// Any other request that is refused with audittool.Deny, such as a resources/read,
// becomes one [actions.MCPRequest], unless its handler has audited the refusal.
//
// Every handler's context gets the fields of its own request, in place of those
// of the request that opened the session. If nothing has set a subject, it is the
// UserID of the request's bearer token, with the type "oauth".
//
// The event names who called: the subject and impersonator that the call arrived
// with. If it had no subject, the first one that inner code sets counts. That
// also replaces the token's user, unless its type is "system".
// Nothing that is set under another subject changes the event.
func Middleware(logger *slog.Logger, opts *Options) mcp.Middleware {
	inbound.EnableLinks()
	o := *cmp.Or(opts, &Options{})
	warn := sync.OnceFunc(func() {
		cmp.Or(logger, slog.Default()).Warn("auditmcp: a call has no subject, though its session began with one: " +
			"put audithttp.Middleware in front of the authentication, so that each call can find its own")
	})
	return func(next mcp.MethodHandler) mcp.MethodHandler {
		return func(ctx context.Context, method string, req mcp.Request) (result mcp.Result, err error) {
			if ctx.Value(handledKey{}) == req { // added twice: the outer one does the work
				return next(ctx, method, req)
			}
			s, httpRequest := begin(context.WithValue(ctx, handledKey{}, req), req.GetExtra())
			described, always := o.describe(method, req)
			// audit calls handle, and writes the event for the error that it returns.
			audit := func(handle func() error) {
				if httpRequest != nil {
					httpRequest.MarkAudited()
				} else if !s.HasSubject() && scope.Of(ctx).HasSubject() {
					warn()
				}
				event := scope.Derive(s) // not in use until the handler has returned
				_, _ = audittool.Run(event, logger, described, func(context.Context, *audittool.Call) (struct{}, error) {
					defer func() { event.Fields = callerOf(s) }()
					return struct{}{}, handle()
				})
			}
			if described.Action == actions.MCPInvoke {
				audit(func() error {
					result, err = next(s, method, req)
					return failure(result, err)
				})
				return result, err
			}

			cause := error(errorCode("panic")) // unless next returns
			defer func() {
				refused := errors.Is(cause, auditslog.ErrDenied)
				auditedByHandler := cause != nil && s.Watch.Refused.Load()
				switch {
				case !always && !refused:
				case !auditedByHandler:
					audit(func() error { return cause })
				case httpRequest != nil:
					httpRequest.MarkAudited()
				}
			}()
			result, cause = next(s, method, req)
			return result, cause
		}
	}
}

// describe returns the event for a request, and whether that is written even if the request is not refused.
func (o Options) describe(method string, req mcp.Request) (call audittool.Call, always bool) {
	call = audittool.Call{Action: actions.MCPRequest, Details: []slog.Attr{actions.Method.Is(method)}}
	switch params := req.GetParams().(type) {
	case *mcp.CallToolParamsRaw:
		if params != nil {
			call = audittool.Call{Action: actions.MCPInvoke, Name: params.Name, Input: params.Arguments, Details: []slog.Attr{actions.Source.Is("mcp")}}
			always = true
		}
	case *mcp.ReadResourceParams:
		if params != nil {
			call.Details, always = append(call.Details, auditslog.Target(params.URI)), o.Reads
		}
	case *mcp.GetPromptParams:
		if params != nil {
			call.Details, always = append(call.Details, auditslog.Target(params.Name)), o.Reads
		}
	}
	if o.ServerID != "" {
		call.Details = append(call.Details, actions.MCPServerID.Is(o.ServerID))
	}
	return call, always
}

// An errorCode is an error that gives the event that code.
type errorCode string

func (c errorCode) Error() string     { return string(c) }
func (c errorCode) ErrorCode() string { return string(c) }

// failure returns why a tool call did not succeed, or nil. The SDK's own errors differ only in their text.
func failure(result mcp.Result, err error) error {
	if errors.Is(err, auditslog.ErrDenied) { // whatever the client is told beside it
		return err
	}
	if wire, ok := errors.AsType[*jsonrpc.Error](err); ok && wire != nil && wire.Code == jsonrpc.CodeInvalidParams {
		if strings.HasPrefix(wire.Message, "unknown tool") {
			return errorCode("unknown_tool")
		}
		return errorCode("invalid_arguments")
	}
	called, _ := result.(*mcp.CallToolResult)
	switch {
	case err != nil:
		return err
	case called == nil:
		return errorCode("error")
	case called.InputRequests != nil:
		return errorCode("input_required")
	case !called.IsError:
		return nil
	case called.GetError() == nil:
		return errorCode("error")
	case strings.HasPrefix(called.GetError().Error(), `validating "arguments"`):
		return errorCode("invalid_arguments")
	}
	return called.GetError()
}
