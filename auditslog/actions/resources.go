package actions

import "auditslog.example/auditslog"

// What tenants keep.
var (
	WorkspaceCreate = Catalog.Define(auditslog.Definition{
		Name: "workspace.create", Trigger: "A workspace is created", Target: "workspace",
		Details: []auditslog.Field{Label, Reason},
	})
	WorkspaceDelete = Catalog.Define(auditslog.Definition{
		Name: "workspace.delete", Trigger: "A workspace is deleted", Target: "workspace",
		Notes:   "Emitted after everything in it is gone.",
		Details: []auditslog.Field{Label, Reason},
	})
	KBCreate = Catalog.Define(auditslog.Definition{
		Name: "kb.create", Trigger: "A knowledge base is created", Target: "kb",
		Details: []auditslog.Field{KnowledgeBaseID, Label, Reason},
	})
	KBDelete = Catalog.Define(auditslog.Definition{
		Name: "kb.delete", Trigger: "A knowledge base is deleted", Target: "kb",
		Notes:   "Emitted after its documents are gone.",
		Details: []auditslog.Field{KnowledgeBaseID, Label, Reason},
	})
	DocumentCreate = Catalog.Define(auditslog.Definition{
		Name: "document.create", Trigger: "A document is added", Target: "document", Coalesce: true,
		Notes:   "Coalesced.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
	DocumentUpdate = Catalog.Define(auditslog.Definition{
		Name: "document.update", Trigger: "A document changes", Target: "document", Coalesce: true,
		Notes:   "Coalesced.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
	DocumentDelete = Catalog.Define(auditslog.Definition{
		Name: "document.delete", Trigger: "A document is deleted", Target: "document",
		Notes:   "Emitted after its chunks are gone.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
	ChunkUpdate = Catalog.Define(auditslog.Definition{
		Name: "chunk.update", Trigger: "A part of a document is edited", Target: "chunk", Coalesce: true,
		Notes:   "Coalesced.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
)
