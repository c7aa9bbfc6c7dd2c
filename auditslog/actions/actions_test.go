package actions_test

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
	"auditslog.example/auditslog/trail"
)

var all = auditslog.NewCatalog(slices.Concat(actions.Catalog.Actions(), actions.Later.Actions())...)

func TestDocDrift(t *testing.T) { audittest.CheckDocs(t, all, "../../docs/actions.md") }

func TestReleasedActions(t *testing.T) { audittest.CheckReleased(t, all, "testdata/released.txt") }

// A service that includes the whole catalogue has a table with exactly these actions and details.
func TestCatalogNeverGrows(t *testing.T) {
	audittest.CheckDocs(t, actions.Catalog, "testdata/service.md")
}

func TestTheManualHasEachTargetType(t *testing.T) {
	manual, err := os.ReadFile("../../docs/actions.md")
	require.NoError(t, err)
	for _, a := range all.Actions() {
		cell := " "
		if target := a.Definition().Target; target != "" {
			cell = " `" + target + "` "
		}
		assert.Regexp(t, "(?m)^\\| `"+a.String()+"` \\|[^|]*\\|"+cell+"\\|", string(manual))
	}
}

func TestAFailedLoginIsFoundByTheAccountThatWasTried(t *testing.T) {
	rec := audittest.NewRecorder(t, nil)
	auditslog.Log(t.Context(), rec.Logger(), actions.AuthLogin, auditslog.Failure, auditslog.Target("u-7"))
	assert.True(t, trail.Filter{Targets: []string{"user:u-7"}}.Match(rec.Expect(actions.AuthLogin, auditslog.Failure)))
}

func TestEveryActionTakesReasonLastAndHasATrigger(t *testing.T) {
	for _, a := range all.Actions() {
		d := a.Definition()
		assert.Equal(t, "reason", d.Details[len(d.Details)-1].Name(), a)
		assert.NotEmpty(t, d.Trigger, a)
	}
}

func TestWhichActionsAreCoalescedOrTraffic(t *testing.T) {
	var coalesced, traffic []string
	for _, a := range all.Actions() {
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
