package actions_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
)

// A service that begins with all of Catalog lists each of its actions in its docs, so one more would fail its drift test.
func TestOptionalActionsAreOutsideTheCatalogAndFitIt(t *testing.T) {
	optional := []auditslog.AuditAction{actions.RequestUnaudited, actions.MCPRequest}
	for _, action := range optional {
		assert.NotContains(t, actions.Catalog.Actions(), action)
	}
	assert.NotPanics(t, func() { auditslog.NewCatalog(append(actions.Catalog.Actions(), optional...)...) })
	audittest.CheckReleased(t, auditslog.NewCatalog(optional...), "testdata/released-optional.txt")
}
