package actions

import "auditslog.example/auditslog"

// Who has access, and on what terms.
var (
	APIKeyCreate = Catalog.Define(auditslog.Definition{
		Name: "api_key.create", Trigger: "An API key is issued", Target: "api_key",
		Notes:   "Never the key.",
		Details: []auditslog.Field{KeyID, Label, Reason},
	})
	APIKeyRevoke = Catalog.Define(auditslog.Definition{
		Name: "api_key.revoke", Trigger: "An API key is revoked", Target: "api_key",
		Notes:   "The first time only. Never the key.",
		Details: []auditslog.Field{KeyID, Label, Reason},
	})
	PrincipalCreate = Catalog.Define(auditslog.Definition{
		Name: "principal.create", Trigger: "A user or service account is added", Target: "principal",
		Details: []auditslog.Field{PrincipalID, Role, Reason},
	})
	PrincipalUpdate = Catalog.Define(auditslog.Definition{
		Name: "principal.update", Trigger: "A principal's role or profile changes", Target: "principal",
		Notes:   "`role` is the new one.",
		Details: []auditslog.Field{PrincipalID, Role, Reason},
	})
	PrincipalDelete = Catalog.Define(auditslog.Definition{
		Name: "principal.delete", Trigger: "A principal is removed", Target: "principal",
		Details: []auditslog.Field{PrincipalID, Role, Reason},
	})
	CredentialCreate = Catalog.Define(auditslog.Definition{
		Name: "credential.create", Trigger: "A credential for an outside service is stored", Target: "credential",
		Notes:   "Secrets in `snapshot` are redacted.",
		Details: []auditslog.Field{Provider, Label, Snapshot, Reason},
	})
	CredentialUpdate = Catalog.Define(auditslog.Definition{
		Name: "credential.update", Trigger: "A stored credential changes", Target: "credential",
		Notes:   "Secrets in `snapshot` are redacted.",
		Details: []auditslog.Field{Provider, Label, Snapshot, Reason},
	})
	CredentialRevoke = Catalog.Define(auditslog.Definition{
		Name: "credential.revoke", Trigger: "A stored credential is withdrawn", Target: "credential",
		Notes:   "Secrets in `snapshot` are redacted.",
		Details: []auditslog.Field{Provider, Label, Snapshot, Reason},
	})
	DeviceRevoke = Catalog.Define(auditslog.Definition{
		Name: "device.revoke", Trigger: "A device loses its access", Target: "device",
		Notes:   "The target is the device.",
		Details: []auditslog.Field{Reason},
	})
	UserDelete = Catalog.Define(auditslog.Definition{
		Name: "user.delete", Trigger: "A user's account is deleted", Target: "user",
		Notes:   "The target is the user.",
		Details: []auditslog.Field{Reason},
	})
	UserMFAReset = Catalog.Define(auditslog.Definition{
		Name: "user.mfa_reset", Trigger: "A user's second factor is cleared", Target: "user",
		Notes:   "The target is the user.",
		Details: []auditslog.Field{Reason},
	})
	PolicySet = Catalog.Define(auditslog.Definition{
		Name: "policy.set", Trigger: "A policy is created or changed", Target: "policy",
		Details: []auditslog.Field{Before, After, Reason},
	})
	PolicyClamp = Catalog.Define(auditslog.Definition{
		Name: "policy.clamp", Trigger: "A child scope's policy is narrowed to fit its parent's", Target: "policy",
		Notes:   "The subject is `null`: nobody asked for it.",
		Details: []auditslog.Field{Before, After, Reason},
	})
	PolicyDelete = Catalog.Define(auditslog.Definition{
		Name: "policy.delete", Trigger: "A policy is removed", Target: "policy",
		Details: []auditslog.Field{Before, After, Reason},
	})
	SettingsUpdate = Catalog.Define(auditslog.Definition{
		Name: "settings.update", Trigger: "Settings change",
		Details: []auditslog.Field{Before, After, Reason},
	})
)
