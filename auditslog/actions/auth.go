package actions

import "auditslog.example/auditslog"

// Signing in and being refused.
var (
	// The target of AuthLogin is the account that was tried, since a failed login has no subject.
	AuthLogin = Catalog.Define(auditslog.Definition{
		Name: "auth.login", Trigger: "Someone tries to sign in", Target: "user",
		Notes:   "Bad credentials are `failure`. A lockout is `denied`, with a reason.",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthLogout = Catalog.Define(auditslog.Definition{
		Name: "auth.logout", Trigger: "A session is ended by its owner", Target: "user",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthRefresh = Catalog.Define(auditslog.Definition{
		Name: "auth.refresh", Trigger: "A session or token is renewed", Target: "user",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthSetup = Catalog.Define(auditslog.Definition{
		Name: "auth.setup", Trigger: "The first account or sign-in method is set up", Target: "user",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthPasswordChange = Catalog.Define(auditslog.Definition{
		Name: "auth.password.change", Trigger: "A password is changed or reset", Target: "user",
		Details: []auditslog.Field{Scheme, Reason},
	})
	AuthBootstrapUse = Catalog.Define(auditslog.Definition{
		Name: "auth.bootstrap_use", Trigger: "The bootstrap credential is used", Target: "user",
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
	// AuthDeviceAuthorize is the start of the device flow, and not a person's approval of the device.
	AuthDeviceAuthorize = Catalog.Define(auditslog.Definition{
		Name: "auth.device.authorize", Trigger: "A device asks to begin the flow of RFC 8628", Target: "device",
		Notes:   "`success` if the provider issues a code, `failure` if it refuses. Never the device code.",
		Details: []auditslog.Field{UserCode, Reason},
	})
	AuthDeviceToken = Catalog.Define(auditslog.Definition{
		Name: "auth.device.token", Trigger: "A device's polling for its token ends", Target: "device",
		Notes:   "Only the last poll. Never the device code.",
		Details: []auditslog.Field{UserCode, Reason},
	})
	RateLimitDeny = Catalog.Define(auditslog.Definition{
		Name: "rate_limit.deny", Trigger: "A request ends in 429", Coalesce: true,
		Notes:   "Written by the HTTP middleware. Coalesced.",
		Details: []auditslog.Field{Method, Route, Reason},
	})
)
