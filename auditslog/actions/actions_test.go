package actions_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
)

func TestDocDrift(t *testing.T) { audittest.CheckDocs(t, actions.Catalog, "../../docs/actions.md") }

func TestReleasedActions(t *testing.T) {
	audittest.CheckReleased(t, actions.Catalog, "testdata/released.txt")
}

func TestEveryActionTakesReasonLastAndHasATrigger(t *testing.T) {
	for _, a := range actions.Catalog.Actions() {
		d := a.Definition()
		assert.Equal(t, "reason", d.Details[len(d.Details)-1].Name(), a)
		assert.NotEmpty(t, d.Trigger, a)
	}
}

func TestWhichActionsAreCoalescedOrTraffic(t *testing.T) {
	var coalesced, traffic []string
	for _, a := range actions.Catalog.Actions() {
		if a.Definition().Coalesce {
			coalesced = append(coalesced, a.String())
		}
		if a.Definition().Traffic {
			traffic = append(traffic, a.String())
		}
	}
	assert.ElementsMatch(t, []string{"document.create", "document.update", "chunk.update", "rate_limit.deny"}, coalesced)
	assert.Equal(t, []string{"llm.request"}, traffic)
}

func Example() {
	catalog := auditslog.NewCatalog(actions.AuthLogin, actions.APIKeyCreate)
	for _, action := range catalog.Actions() {
		fmt.Print(action, ":")
		for _, key := range action.Definition().Details {
			fmt.Print(" ", key.Name())
		}
		fmt.Println()
	}
	// Output:
	// auth.login: scheme reason
	// api_key.create: keyId label reason
}
