package actions

import "auditslog.example/auditslog"

// What tenants keep.
var (
	WorkspaceCreate = Catalog.Define(auditslog.Definition{
		Name: "workspace.create", Trigger: "A workspace is created",
		Details: []auditslog.Field{Label, Reason},
	})
	WorkspaceDelete = Catalog.Define(auditslog.Definition{
		Name: "workspace.delete", Trigger: "A workspace is deleted",
		Notes:   "Emitted after everything in it is gone.",
		Details: []auditslog.Field{Label, Reason},
	})
	KBCreate = Catalog.Define(auditslog.Definition{
		Name: "kb.create", Trigger: "A knowledge base is created",
		Details: []auditslog.Field{KnowledgeBaseID, Label, Reason},
	})
	KBDelete = Catalog.Define(auditslog.Definition{
		Name: "kb.delete", Trigger: "A knowledge base is deleted",
		Notes:   "Emitted after its documents are gone.",
		Details: []auditslog.Field{KnowledgeBaseID, Label, Reason},
	})
	DocumentCreate = Catalog.Define(auditslog.Definition{
		Name: "document.create", Trigger: "A document is added", Coalesce: true,
		Notes:   "Coalesced.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
	DocumentUpdate = Catalog.Define(auditslog.Definition{
		Name: "document.update", Trigger: "A document changes", Coalesce: true,
		Notes:   "Coalesced.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
	DocumentDelete = Catalog.Define(auditslog.Definition{
		Name: "document.delete", Trigger: "A document is deleted",
		Notes:   "Emitted after its chunks are gone.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
	ChunkUpdate = Catalog.Define(auditslog.Definition{
		Name: "chunk.update", Trigger: "A part of a document is edited", Coalesce: true,
		Notes:   "Coalesced.",
		Details: []auditslog.Field{KnowledgeBaseID, DocumentID, Reason},
	})
)
