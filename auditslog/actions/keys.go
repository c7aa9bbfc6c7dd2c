package actions

import "auditslog.example/auditslog"

var (
	// KeyID identifies an API key, and is never the key.
	KeyID = auditslog.StringKey("keyId")
	// Label is the name that people gave the thing.
	Label = auditslog.StringKey("label")
	// KnowledgeBaseID identifies a knowledge base.
	KnowledgeBaseID = auditslog.StringKey("knowledgeBaseId")
	// DocumentID identifies a document.
	DocumentID = auditslog.StringKey("documentId")
	// AgentID identifies an agent.
	AgentID = auditslog.StringKey("agentId")
	// TemplateID identifies the template that an agent was made from.
	TemplateID = auditslog.StringKey("templateId")
	// JobID identifies a background job.
	JobID = auditslog.StringKey("jobId")
	// JobKind says what a job does.
	JobKind = auditslog.StringKey("jobKind")
	// ToolName is the name under which a tool was called.
	ToolName = auditslog.StringKey("toolName")
	// Source says where a tool comes from, such as "builtin" or "mcp".
	Source = auditslog.StringKey("source")
	// MCPServerID identifies the MCP server that has the tool.
	MCPServerID = auditslog.StringKey("mcpServerId")
	// InputHash stands for the input; see [auditslog.HashInput].
	InputHash = auditslog.StringKey("inputHash")
	// OutputSummary is at most 256 characters about the result.
	OutputSummary = auditslog.StringKey("outputSummary", auditslog.MaxLen(256))
	// DurationMs is how long the call took, in milliseconds.
	DurationMs = auditslog.IntKey("durationMs")
	// ErrorCode is a short, stable name for what went wrong, such as "timeout".
	ErrorCode = auditslog.StringKey("errorCode")
	// WorkflowID identifies the workflow that made the call.
	WorkflowID = auditslog.StringKey("workflowId")
	// StepID identifies the step of that workflow.
	StepID = auditslog.StringKey("stepId")
	// Policies names the policies that the call triggered.
	Policies = auditslog.StringsKey("policies")
	// Provider names an outside service.
	Provider = auditslog.StringKey("provider")
	// Model names a language model.
	Model = auditslog.StringKey("model")
	// TokensUsed counts a request's input and output tokens.
	TokensUsed = auditslog.IntKey("tokensUsed")
	// Cost is what a request cost, in the service's currency.
	Cost = auditslog.FloatKey("cost")
	// Decision is what the policies decided: "allow", "warn" or "block". A summary takes "blocked" too.
	Decision = auditslog.StringKey("decision")
	// RiskScore is the service's own rating of a request.
	RiskScore = auditslog.FloatKey("riskScore")
	// RedactedFields names what was removed from a request before it was sent on.
	RedactedFields = auditslog.StringsKey("redactedFields")
	// Flags are short labels that checks attached to a request.
	Flags = auditslog.StringsKey("flags")
	// Warnings are at most 5 messages of 400 characters.
	Warnings = auditslog.StringsKey("warnings", auditslog.MaxItems(5), auditslog.MaxLen(400))
	// Scheme is the means of authentication, such as "password" or "oidc".
	Scheme = auditslog.StringKey("scheme")
	// Method is the HTTP method.
	Method = auditslog.StringKey("method")
	// Route is the route's pattern, never the request's path.
	Route = auditslog.StringKey("route")
	// Status is the HTTP status.
	Status = auditslog.IntKey("status")
	// RequiredScope is the permission that the subject lacked.
	RequiredScope = auditslog.StringKey("requiredScope")
	// UserCode is the code that a person types to approve a device.
	UserCode = auditslog.StringKey("userCode")
	// PrincipalID identifies a user or service account.
	PrincipalID = auditslog.StringKey("principalId")
	// Role is a principal's role.
	Role = auditslog.StringKey("role")
	// Factor is a kind of second factor, such as "totp" or "passkey".
	Factor = auditslog.StringKey("factor")
	// Dataset says what data is meant, such as "invoices".
	Dataset = auditslog.StringKey("dataset")
	// Records counts the records that were read, exported or imported.
	Records = auditslog.IntKey("records")
	// Format is the format of an export or import, such as "csv".
	Format = auditslog.StringKey("format")
	// Snapshot is a credential's settings.
	Snapshot = auditslog.ObjectKey("snapshot")
	// Before is the old state; see [auditslog.Changes].
	Before = auditslog.ObjectKey("before")
	// After is the new state; see [auditslog.Changes].
	After = auditslog.ObjectKey("after")
	// Reason says why, in a few stable words such as "token_expired". Every action takes it.
	Reason = auditslog.StringKey("reason")
)
