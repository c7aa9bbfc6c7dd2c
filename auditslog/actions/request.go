package actions

import "auditslog.example/auditslog"

// RequestUnaudited is the fallback event of the HTTP middleware and the gRPC
// interceptors. It is not in [Catalog]: a service that turns the fallback on
// adds it to its own catalogue.
var RequestUnaudited = later.Define(auditslog.Definition{
	Name: "request.unaudited", Trigger: "A request that may change something succeeds without an event",
	Notes:   "Written by the middleware, with `Fallback`.",
	Details: []auditslog.Field{Method, Route, Status, Reason},
})

// MCPRequest is auditmcp's event for a request other than a tool call. Its target is the
// resource's URI or the prompt's name. Like [RequestUnaudited], it is not in [Catalog].
var MCPRequest = later.Define(auditslog.Definition{
	Name: "mcp.request", Trigger: "An MCP request other than a tool call is refused, or a resource or prompt is read",
	Notes:   "Written by the MCP middleware. Reads that are not refused only with `Reads`.",
	Details: []auditslog.Field{Method, MCPServerID, ErrorCode, Reason},
})
