package audittest_test

import (
	"context"
	"fmt"
	"testing"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittest"
)

func ExampleRecorder() {
	t := &testing.T{} // in a test, the one that it is given
	rec := audittest.NewRecorder(t, nil)

	ctx := auditslog.WithWorkspace(context.Background(), "acme")
	auditslog.Log(ctx, rec.Logger(), actions.APIKeyCreate, auditslog.Success, actions.KeyID.Is("k-9"), actions.Label.Is("nightly"))

	event := rec.Expect(actions.APIKeyCreate, auditslog.Success, actions.Label.Is("nightly"))
	rec.ExpectNone(actions.APIKeyRevoke)
	fmt.Println(event.Workspace, event.Detail("keyId"), t.Failed())
	// Output: acme k-9 false
}
