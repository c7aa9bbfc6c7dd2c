package actions

import "auditslog.example/auditslog"

// Accounts, roles and sessions. These actions are not in [Catalog]. The target of each is the user.
var (
	UserCreate = later.Define(auditslog.Definition{
		Name: "user.create", Trigger: "A user's account is created", Target: "user",
		Details: []auditslog.Field{Role, Reason},
	})
	UserUpdate = later.Define(auditslog.Definition{
		Name: "user.update", Trigger: "A user's profile or settings change", Target: "user",
		Details: []auditslog.Field{Before, After, Reason},
	})
	UserDisable = later.Define(auditslog.Definition{
		Name: "user.disable", Trigger: "A user's account is suspended", Target: "user",
		Details: []auditslog.Field{Reason},
	})
	UserEnable = later.Define(auditslog.Definition{
		Name: "user.enable", Trigger: "A suspended account is restored", Target: "user",
		Details: []auditslog.Field{Reason},
	})
	RoleGrant = later.Define(auditslog.Definition{
		Name: "role.grant", Trigger: "A user is given a role", Target: "user",
		Details: []auditslog.Field{Role, Reason},
	})
	RoleRevoke = later.Define(auditslog.Definition{
		Name: "role.revoke", Trigger: "A user loses a role", Target: "user",
		Details: []auditslog.Field{Role, Reason},
	})
	MFAAdd = later.Define(auditslog.Definition{
		Name: "mfa.add", Trigger: "A second factor is added", Target: "user",
		Notes:   "Never its secret.",
		Details: []auditslog.Field{Factor, Label, Reason},
	})
	MFARemove = later.Define(auditslog.Definition{
		Name: "mfa.remove", Trigger: "A second factor is removed", Target: "user",
		Details: []auditslog.Field{Factor, Label, Reason},
	})
	SessionRevoke = later.Define(auditslog.Definition{
		Name: "session.revoke", Trigger: "A user's session is ended by force", Target: "user",
		Notes:   "Never the session's id.",
		Details: []auditslog.Field{Reason},
	})
	ImpersonationStart = later.Define(auditslog.Definition{
		Name: "impersonation.start", Trigger: "Someone begins to act as a user", Target: "user",
		Notes:   "The subject is the one who impersonates.",
		Details: []auditslog.Field{Reason},
	})
	ImpersonationEnd = later.Define(auditslog.Definition{
		Name: "impersonation.end", Trigger: "Someone stops acting as a user", Target: "user",
		Notes:   "The subject is the one who impersonated.",
		Details: []auditslog.Field{Reason},
	})
)
