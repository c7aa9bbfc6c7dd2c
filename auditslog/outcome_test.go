package auditslog_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audittool"
)

func TestOutcomeOf(t *testing.T) {
	assert.Equal(t, auditslog.Success, auditslog.OutcomeOf(nil))
	for _, err := range []error{
		fs.ErrPermission, &fs.PathError{Err: syscall.EACCES}, audittool.Deny("policy"), audittool.ErrDenied,
		fmt.Errorf("locked out: %w", auditslog.ErrDenied), errors.Join(context.Canceled, auditslog.ErrDenied),
	} {
		assert.Equal(t, auditslog.Denied, auditslog.OutcomeOf(err), err)
	}
	var nilPointer *fs.PathError // whose Unwrap panics
	for _, err := range []error{errors.New("denied"), fs.ErrNotExist, context.Canceled, nilPointer} {
		assert.Equal(t, auditslog.Failure, auditslog.OutcomeOf(err))
	}
}

func TestAToolCanRefuseWithTheServicesOwnError(t *testing.T) {
	r := newRig(auditslog.Options{})
	_, err := audittool.Run(background, r.Logger, audittool.Call{Name: "search"}, func(context.Context, *audittool.Call) (int, error) {
		return 0, auditslog.ErrDenied
	})
	require.Error(t, err)
	assert.Contains(t, r.audit.String(), `"outcome":"denied"`)
	assert.EqualError(t, audittool.Deny("policy"), "tool call denied: policy")
}

func TestSeveritiesOverrideAnActionsOwn(t *testing.T) {
	own := auditslog.NewCatalog()
	extended := own.Extend(actions.AuthBootstrapUse, text)
	loud := own.Define(auditslog.Definition{Name: "test.loud", Severity: auditslog.SeverityCritical})
	r := newRig(auditslog.Options{
		Severities: map[auditslog.AuditAction]auditslog.Severity{
			actions.AuthBootstrapUse: auditslog.SeverityCritical, loud: auditslog.SeverityInfo, actions.AuthLogout: `high"`,
		},
	})
	assert.ErrorContains(t, errors.Join(r.errs...), `"auth.logout": unknown severity "high\""`)
	for _, action := range []auditslog.AuditAction{actions.AuthBootstrapUse, extended, loud, actions.AuthLogout, actions.AuthLogin} {
		auditslog.Log(background, r.Logger, action, auditslog.Success)
	}
	var severities []string
	for _, e := range r.events(t) {
		severities = append(severities, e.Severity)
	}
	assert.Equal(t, []string{"critical", "critical", "info", "", ""}, severities)
}
