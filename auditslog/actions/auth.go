package actions

import "auditslog.example/auditslog"

// Signing in and being refused.
var (
	AuthLogin = Catalog.Define(auditslog.Definition{
		Name: "auth.login", Trigger: "Someone tries to sign in",
		Notes:   "Bad credentials are `failure`. A lockout is `denied`, with a reason.",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthLogout = Catalog.Define(auditslog.Definition{
		Name: "auth.logout", Trigger: "A session is ended by its owner",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthRefresh = Catalog.Define(auditslog.Definition{
		Name: "auth.refresh", Trigger: "A session or token is renewed",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthSetup = Catalog.Define(auditslog.Definition{
		Name: "auth.setup", Trigger: "The first account or sign-in method is set up",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthPasswordChange = Catalog.Define(auditslog.Definition{
		Name: "auth.password.change", Trigger: "A password is changed or reset",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthBootstrapUse = Catalog.Define(auditslog.Definition{
		Name: "auth.bootstrap_use", Trigger: "The bootstrap credential is used",
		Notes:   "Worth an alert once set-up is over.",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthAPIDenied = Catalog.Define(auditslog.Definition{
		Name: "auth.api_denied", Trigger: "A request ends in 401 or 403",
		Notes:   "Written by the HTTP middleware. A 401 has a `null` subject.",
		Details: []auditslog.Field{Method, Route, Status, RequiredScope, Reason},
	})
	AuthCSRFRejected = Catalog.Define(auditslog.Definition{
		Name: "auth.csrf_rejected", Trigger: "A cross-origin request is rejected",
		Notes:   "The outcome is `failure`.",
		Details: []auditslog.Field{Method, Route, Reason},
	})
	AuthDeviceAuthorize = Catalog.Define(auditslog.Definition{
		Name: "auth.device.authorize", Trigger: "A person approves or refuses a device",
		Notes:   "Never the device code.",
		Details: []auditslog.Field{UserCode, Reason},
	})
	AuthDeviceToken = Catalog.Define(auditslog.Definition{
		Name: "auth.device.token", Trigger: "A device's polling for its token ends",
		Notes:   "Only the last poll. Never the device code.",
		Details: []auditslog.Field{UserCode, Reason},
	})
	RateLimitDeny = Catalog.Define(auditslog.Definition{
		Name: "rate_limit.deny", Trigger: "A request ends in 429", Coalesce: true,
		Notes:   "Written by the HTTP middleware. Coalesced.",
		Details: []auditslog.Field{Method, Route, Reason},
	})
)
