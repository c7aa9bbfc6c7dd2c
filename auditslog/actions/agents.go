package actions

import "auditslog.example/auditslog"

// Agents, jobs, tools and models.
var (
	AgentCreate = Catalog.Define(auditslog.Definition{
		Name: "agent.create", Trigger: "An agent is created", Target: "agent",
		Details: []auditslog.Field{AgentID, Label, TemplateID, Reason},
	})
	AgentDelete = Catalog.Define(auditslog.Definition{
		Name: "agent.delete", Trigger: "An agent is deleted", Target: "agent",
		Details: []auditslog.Field{AgentID, Label, TemplateID, Reason},
	})
	JobClaim = Catalog.Define(auditslog.Definition{
		Name: "job.claim", Trigger: "A replica takes on a job", Target: "job",
		Notes:   "The subject is the replica.",
		Details: []auditslog.Field{JobID, JobKind, Reason},
	})
	MCPInvoke = Catalog.Define(auditslog.Definition{
		Name: "mcp.invoke", Trigger: "A tool is called over MCP",
		Notes:   "The arguments are never written, only their hash.",
		Details: []auditslog.Field{ToolName, Source, MCPServerID, InputHash, OutputSummary, DurationMs, ErrorCode, WorkflowID, StepID, Policies, Reason},
	})
	ToolInvoke = Catalog.Define(auditslog.Definition{
		Name: "tool.invoke", Trigger: "An agent or workflow calls a tool",
		Notes:   "The arguments are never written, only their hash.",
		Details: []auditslog.Field{ToolName, Source, MCPServerID, InputHash, OutputSummary, DurationMs, ErrorCode, WorkflowID, StepID, Policies, Reason},
	})
	LLMRequest = Catalog.Define(auditslog.Definition{
		Name: "llm.request", Trigger: "A request goes to a language model, or is blocked", Traffic: true,
		Notes:   "Traffic. At most 5 warnings of 400 characters.",
		Details: []auditslog.Field{Provider, Model, InputHash, OutputSummary, DurationMs, TokensUsed, Cost, Decision, Policies, RiskScore, RedactedFields, Flags, Warnings, Reason},
	})
)
