package trail

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
)

const (
	byAdmin = `"subject":{"type":"oidc","id":"admin","label":"sam"},"userAgent":"curl","ip":"10.0.0.1"`
	toUser  = `,"target":{"type":"user","id":"u-7"}`
)

func adminEvent(action, rest string) string {
	return line(0, "", fmt.Sprintf(`"action":%q,%s%s`, action, byAdmin, rest))
}

func TestActionsGetTheClassesThatRulesAreWrittenFor(t *testing.T) {
	const principal, role = `,"details":{"principalId":"u-7"}`, `,"details":{"principalId":"u-7","role":"owner"}`
	for _, c := range []struct{ action, rest, typeUID, ecs, affected string }{
		{"principal.create", role, "300101", "iam user creation", "u-7"},
		{"principal.update", role, "300501", "iam user change", "u-7"},
		{"principal.update", principal, "300199", "iam user change", "u-7"},
		{"principal.delete", role, "300106", "iam user deletion", "u-7"},
		{"user.delete", toUser, "300106", "iam user deletion", "u-7"},
		{"user.mfa_reset", toUser, "300111", "iam user change", "u-7"},
		{"user.mfa_reset", "", "300111", "iam user change", ""},
		{"auth.password.change", "", "300103", "iam user change", "admin"},
		{"auth.password.change", toUser, "300103", "iam user change", "u-7"},
		{"auth.setup", "", "300101", "iam user creation", ""},
		{"api_key.revoke", "", "300404", "iam deletion", ""},
		{"credential.update", "", "300403", "iam change", ""},
		{"device.revoke", "", "300404", "iam deletion", ""},
		{"audit.start", "", "100806", "api start", ""},
		{"audit.stop", "", "100807", "api end", ""},
		{"audit.heartbeat", "", "100899", "api info", ""},
		{"audit.gap", "", "100899", "api info", ""},
		{"audit.checkpoint", "", "100899", "api info", ""},
		{"compliance.cleanup", "", "100802", "api deletion", ""},
		{"auth.device.token", "", "600399", "api info", ""},
		{"policy.set", "", "600303", "configuration change", ""},
		{"user.create", toUser, "300101", "iam user creation", "u-7"},
		{"user.update", toUser, "300199", "iam user change", "u-7"},
		{"user.disable", toUser, "300105", "iam user change", "u-7"},
		{"user.enable", toUser, "300102", "iam user change", "u-7"},
		{"role.grant", toUser, "300501", "iam user change", "u-7"},
		{"role.revoke", toUser, "300502", "iam user change", "u-7"},
		{"mfa.add", "", "300110", "iam user change", "admin"},
		{"mfa.remove", toUser, "300111", "iam user change", "u-7"},
		{"session.revoke", toUser, "300202", "authentication end", "u-7"},
		{"impersonation.start", toUser, "300207", "authentication start", "u-7"},
		{"impersonation.end", toUser, "300202", "authentication end", "u-7"},
		{"data.read", "", "600302", "api access", ""},
		{"data.export", "", "600302", "api access", ""},
		{"data.import", "", "600301", "api creation", ""},

		// A service's own actions.
		{"user.reset_password", toUser, "300104", "iam user change", "u-7"},
		{"Users.Suspend", `,"target":{"type":null,"id":"u-7"}`, "300105", "iam user change", "u-7"},
		{"account.unlock", `,"details":{"userId":"u-7"}`, "300112", "iam user change", "u-7"},
		{"user.invite", toUser, "300199", "iam user info", "u-7"},
		{"user.avatar.delete", toUser, "300199", "iam user change", "u-7"},
		{"user.delete_avatar", toUser, "300199", "iam user change", "u-7"},
		{"user.view", toUser, "600302", "iam user info", "u-7"},
		{"user.login", "", "300201", "authentication start", ""},
		{"auth.totp.enroll", "", "300110", "iam user change", "admin"},
		{"auth.mfa.verify", "", "600399", "api info", ""},
		{"role.grant", role, "300501", "iam user change", "u-7"},
		{"role.revoke", role, "300502", "iam user change", "u-7"},
		{"member.remove_role", toUser, "300502", "iam user change", "u-7"},
		{"workspace.member.remove", toUser, "300502", "iam user change", "u-7"},
		{"team.add_user", role, "300501", "iam user change", "u-7"},
		{"admin.user.delete", toUser, "300106", "iam user deletion", "u-7"},
		{"role.create", "", "300101", "iam creation", ""},
		{"user.ssh_key.add", toUser, "300401", "iam creation", "u-7"},
		{"signing_key.rotate", "", "300403", "iam change", ""},
		{"bank_account.delete", "", "600304", "api deletion", ""},
	} {
		t.Run(c.action, func(t *testing.T) {
			want, affected := strings.Fields(c.ecs), ""
			if c.affected != "" {
				affected = `"` + c.affected + `"`
			}
			expectFields(t, exported(t, "ecs", adminEvent(c.action, c.rest)), map[string]string{
				"event.category": `["` + want[0] + `"]`, "event.type": `["` + strings.Join(want[1:], `","`) + `"]`,
				"user.id": `"admin"`, "user.target.id": affected,
			})
			ocsf := map[string]string{"type_uid": c.typeUID}
			if class := c.typeUID[:4]; class == "3001" || class == "3005" || class == "3002" && affected != "" {
				ocsf["user.uid"], ocsf["actor.user.uid"] = affected, `"admin"`
			}
			expectFields(t, exported(t, "ocsf", adminEvent(c.action, c.rest)), ocsf)
		})
	}
}

func TestAFailedLoginIsExportedWithTheAccountThatWasTried(t *testing.T) {
	failed := line(0, "", `"action":"auth.login","outcome":"failure"`+toUser)
	expectFields(t, exported(t, "ocsf", failed), map[string]string{"type_uid": "300201", "user": `{"uid":"u-7"}`, "actor": ""})
	expectFields(t, exported(t, "ecs", failed), map[string]string{"user": `{"target":{"id":"u-7"}}`})
	expectFields(t, exported(t, "ocsf", adminEvent("auth.login", toUser)), map[string]string{"user.uid": `"admin"`})
}

func TestRolesAndEveryAffectedUserAreExported(t *testing.T) {
	promoted := adminEvent("principal.update", `,"details":{"role":"owner"},"target":{"type":"user","id":"u-7","ids":["u-7","u-8"]}`)
	expectFields(t, exported(t, "ecs", promoted), map[string]string{
		"user.changes": `{"roles":["owner"]}`, "user.target": `{"id":"u-7"}`, "related.user": `["admin","sam","u-7","u-8"]`,
	})
	expectFields(t, exported(t, "ocsf", promoted), map[string]string{"privileges": `["owner"]`, "unmapped.targetIds": `["u-7","u-8"]`, "resources": ""})
	key := adminEvent("api_key.create", `,"details":{"keyId":"k-9","label":"nightly"}`+toUser)
	expectFields(t, exported(t, "ocsf", key), map[string]string{"entity": `{"uid":"k-9","name":"nightly","type":"api_key"}`})
}

// The lists are what OCSF 1.8 requires and allows of the attributes that we write, and the types that ECS expects.
func TestEveryBuiltInActionFitsBothSchemas(t *testing.T) {
	const common = "category_uid category_name class_uid class_name activity_id activity_name type_uid time severity_id severity status_id " +
		"status status_detail action_id action disposition_id disposition message count metadata unmapped raw_data actor src_endpoint "
	classes := map[string]struct{ required, allowed string }{
		"1008": {"log_provider", "log_name"},
		"3001": {"user", "http_request"},
		"3002": {"user service", "http_request"},
		"3004": {"entity", "http_request"},
		"3005": {"user privileges", "http_request resources"},
		"6003": {"actor api src_endpoint", "http_request resources"},
	}
	expected := map[string]string{
		"api":            "access admin allowed change creation deletion denied end info start user",
		"authentication": "start end info",
		"configuration":  "access change creation deletion info",
		"iam":            "admin change creation deletion group info user",
	}
	outside := []auditslog.AuditAction{
		actions.UserCreate, actions.UserUpdate, actions.UserDisable, actions.UserEnable, actions.RoleGrant, actions.RoleRevoke,
		actions.MFAAdd, actions.MFARemove, actions.SessionRevoke, actions.ImpersonationStart, actions.ImpersonationEnd,
		actions.DataRead, actions.DataExport, actions.DataImport,
	}
	for _, action := range append(actions.Catalog.Actions(), outside...) {
		for _, rest := range []string{`"outcome":"denied"`, byAdmin + toUser + `,"details":{"role":"owner"}`} {
			event := fmt.Sprintf(`{"time":1766221200000,"audit":true,"action":%q,%s}`, action.String(), rest)
			var ocsf map[string]json.RawMessage
			require.NoError(t, json.Unmarshal([]byte(exported(t, "ocsf", event)), &ocsf))
			class, names := classes[string(ocsf["class_uid"])], slices.Collect(maps.Keys(ocsf))
			require.Subset(t, names, strings.Fields(class.required), event)
			require.Subset(t, strings.Fields(common+class.required+" "+class.allowed), names, event)

			var ecs struct {
				Event struct{ Category, Type []string }
			}
			require.NoError(t, json.Unmarshal([]byte(exported(t, "ecs", event)), &ecs))
			var types []string
			for _, category := range ecs.Event.Category {
				types = append(types, strings.Fields(expected[category])...)
			}
			require.Subset(t, types, ecs.Event.Type, event)
		}
	}
}
