// Package actions is the built-in catalogue: the operations that most services
// audit, and the typed keys of their details.
//
//	auditslog.Log(ctx, logger, actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"))
//
// Go names follow the names in the line: api_key.create is [APIKeyCreate], and
// keyId is [KeyID]. Every action takes [Reason], last. A service lists the
// actions that it uses in a catalogue of its own, beside those that it defines:
//
//	var Catalog = auditslog.NewCatalog(actions.AuthLogin, actions.APIKeyCreate)
package actions

import "auditslog.example/auditslog"

// Catalog has the actions of the first release. To begin with them all, use
// auditslog.NewCatalog(actions.Catalog.Actions()...). It never grows, since that would fail such a service's drift test.
var Catalog = auditslog.NewCatalog()

// later has the other actions. A service that uses one lists it in its own catalogue.
var later = auditslog.NewCatalog()
