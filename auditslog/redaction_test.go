package auditslog_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/auditslog"
)

// The cases in this file are made up and model-labelled. What must be hidden is «marked», and the rest must stay.

// assertTexts checks each text, and that redacting it again changes nothing.
func assertTexts(t *testing.T, texts ...string) {
	t.Helper()
	for _, marked := range texts {
		got, _ := writtenText(t, auditslog.Options{}, markedSecret.Replace(marked))
		assert.Equal(t, masked(marked), got)
		again, _ := writtenText(t, auditslog.Options{}, got)
		assert.Equal(t, got, again, "redacting twice changes nothing")
	}
}

// assertObjects checks each object as a map, a struct, declared details and so on, and as JSON in a string.
func assertObjects(t *testing.T, objects ...string) {
	t.Helper()
	for _, marked := range objects {
		assertByEachRoute(t, auditslog.Options{}, marked)

		got, _ := writtenText(t, auditslog.Options{}, markedSecret.Replace(marked))
		for _, secret := range secretPart.FindAllString(marked, -1) {
			assert.NotContains(t, got, markedSecret.Replace(secret))
		}
		if !secretPart.MatchString(marked) {
			assert.Equal(t, marked, got)
		}
	}
}

func TestQualifiedNameIsStillASecrets(t *testing.T) {
	assertObjects(t,
		`{"REDIS_PASSWORD_STAGING":"«letmein»"}`, `{"apiKeyProduction":"«abc»"}`, `{"client_secret_v2":"«abc»"}`, `{"signing_key_eu_west_1":"«abc»"}`,
		`{"accessTokenBackup":"«abc»"}`, `{"encryption-key-secondary":"«abc»"}`, `{"db.password.dev":"«abc»"}`, `{"ADMIN_PIN_TEST":"«4821»"}`,
		`{"API_KEY_SENDGRID":"«Xk4fakeT0ken9q»"}`, `{"token_github":"«0f9e8d7c6b5a4f3e2d1c»"}`, `{"DB_PASSWORD_ORDERS":"«changeme»"}`, `{"passwordForReporting":"«hunter2»"}`,
		`{"webhook_secret_billing_prod":"«Xk4fakeT0ken9q»"}`, `{"name":"SMTP_PASSWORD_QA","value":"«abc»"}`, `{"name":"API_KEY_MAPS","value":"«Xk4fakeT0ken9q»"}`,
	)
	assertTexts(t,
		"export JWT_SECRET_PROD=«abc» && make", "STRIPE_API_KEY_LIVE=«abc» ./charge", "deploy --api-key-staging «abc» --all", "deploy --token-github=«Xk4fakeT0ken9q»",
		"/sync?access_token_v2=«abc»&page=2", "db:\n  password_replica: «hunter2»\n  port: 5432", "<apiKeyBackup>«abc»</apiKeyBackup>", "X-Api-Key-Partner: «Xk4fakeT0ken9q»",
	)
}

func TestPluralNameIsStillASecrets(t *testing.T) {
	assertObjects(t,
		`{"encryption_keys":["«abc»"]}`, `{"hmacKeys":["«abc»"]}`, `{"passphrases":["«open sesame»"]}`, `{"otps":["«492817»"]}`, `{"pins":["«4821»"]}`, `{"jwts":["«abc»"]}`,
		`{"unseal_keys_b64":["«abc»"]}`, `{"password_hashes":["«abc»"]}`, `{"api_keys_partner":["«Xk4fakeT0ken9q»"]}`, `{"session_tokens":["«Xk4fakeT0ken9q»"]}`, `{"cvvs":["«737»"]}`,
	)
	assertByEachRoute(t, auditslog.Options{}, `{"tokens":{"github":"«Xk4fakeT0ken9q»","input":1200,"clientId":"Xk4fakeId9q"},"api_keys_maps":{"a":"«Xk4fakeT0ken9q»"}}`)
	assertTexts(t, "MASTER_KEYS=«abc,def» run", "serve --signing-keys «abc»")
}

func TestNameThatDescribesASecretIsNone(t *testing.T) {
	assertObjects(t,
		`{"tokens_used":1200,"tokenHash":"9f86d081884c7d659a2f","keyId":"Xk4fakeId9q","password_policy":"nist800x63b","secret_name":"db-1","token_type":"Bearer"}`,
		`{"token_url":"https://idp.example/oauth2/token","password_changed_at":"2026-01-02T10:00:00Z","passwordLastSet":1766222400123,"api_key_prefix":"Xk4fake9"}`,
		`{"api_key_id_prod":"Xk4fakeId9q","token_created_by":"usr_Xk4fake9q","secretVersionId":"6f1c2a9e-3b7d-4e58-9a10-c4d2e8f7b635","private_key_fingerprint":"9f86d081884c7d659a2f"}`,
		`{"PASSWORD_MIN_LENGTH":"12","PASSWORD_RESET_TIMEOUT":"3600","DB_PASSWORD_FILE":"/run/db","TOKEN_URL_STAGING":"https://idp.example"}`,
		`{"cookie_domain":"shop.example","authorization_decision":"allow","password_strength":"weak","secret_engine":"kv-v2","tokenizer":"cl100kBase2","passwordless":"email"}`,
		`{"sort_keys":["name"],"passes":"three","spins":"up","next_token_v2":"Xk4fakePage9q"}`,
	)
	assertTexts(t, "token_ttl=3600 secret_version=7 password_age_days=120", "login --password-file /run/db --token-audience api", "token refresh: Xk4fakeId9q failed")
}

func TestContentBesideASecretsNameIsHidden(t *testing.T) {
	assertObjects(t,
		`{"name":"Authorization","content":"«abc»"}`, `{"header":"X-Auth-Token","text":"«abc»"}`, `{"key":"db_password","data":"«abc»"}`, `{"contents":"«abc»","name":"api_key"}`,
		`{"name":"Accept","content":"text/html"}`, `{"type":"password","text":"Choose a long one"}`, `{"name":"notes.txt","data":"abc"}`,
	)
	assertTexts(t, `<meta name="csrf-token" content="«abc»">`, "- name: X-Api-Key\n  content: «abc123»")
}

func TestCardNumbersAreCutOutOfText(t *testing.T) {
	assertTexts(t,
		"«4242424242424242»", "«4242-4242-4242-4242»", "«5555 5555 5555 4444»", "charge to «378282246310005» failed", "amex «3782 822463 10005».", "diners («3056-930902-5904»)",
		"paid with «2223003122003222», thanks", "«6011 1111 1111 1117» 12/29", "«4242 4242 4242 4242» 123", "jcb,«3566002020360505»,ok", "/pay?n=«6200000000000005»&x=1",
		`{"note":"«5105105105105100»"}`, "/cards/«4242424242424242»/charges", "q=«4242%204242%204242%204242»", "card «6205500000000000004»", "«6205 5000 0000 0000 004»",
		"«4242424242424242» «5555555555554444»", "カード«4242424242424242»です",
	)
	assertObjects(t, `{"comment":"«4242424242424242»"}`, `{"notes":["use «4242 4242 4242 4242» today"]}`)
}

func TestOtherLongNumbersStay(t *testing.T) {
	assertTexts(t,
		"4242424242424241", "4242 4242 4242 4241", "order 9000000000000001", "order #4242424242424242 shipped", "trace_id=4242424242424242", `{"invoiceId":"5555555555554444"}`,
		// Each of these has a valid check digit.
		"at 1766222400124", "at 1766222400123453", "at 1766222400123456781", "message 4242424242424242428", "ean 4222222222222", "imei 356938035643809",
		"42424242-4242-4242-4242-424242424242", "req-4242424242424242", "a 4242424242424242ab", "ratio 0.4242424242424242", "sum 4242424242424242.50", "call +378282246310005",
		"key 4242-4242-4242-4242-4242", "42 42 42 42 42 42 42 42", "2026-12-21 10:00:00 4242",
	)
}

func TestIDThatCouldBeACardNumberStillNamesItsOwner(t *testing.T) {
	const id = "4242424242424242"
	r := newRig(auditslog.Options{})
	ctx := auditslog.WithSubject(auditslog.WithRequestID(background, id), auditslog.Subject{Type: "user", ID: "social|" + id, Label: "4242 4242 4242 4242"})
	auditslog.Log(ctx, r.Logger, everything, auditslog.Success, auditslog.Target(id), text.Is(id))
	event := r.only(t)
	assert.Equal(t, id, event.RequestID)
	assert.Equal(t, &auditslog.Subject{Type: "user", ID: "social|" + id, Label: "[redacted]"}, event.Subject)
	assert.Contains(t, r.audit.String(), `"id":"`+id+`"`)
	assert.Equal(t, json.RawMessage(`"[redacted]"`), event.Details["text"])
}

func TestANumberUnderAnIDsNameStays(t *testing.T) {
	assertObjects(t, `{"documentId":"4242424242424242"}`, `{"order_number":"4242424242424242"}`, `{"user_ids":["4242424242424242"]}`,
		`{"orderId":"«4242 4242 4242 4242»"}`, `{"paid":"«4242424242424242»"}`, `{"order_note":"«4242424242424242»"}`)
}

func TestLevelsStatesAndCountsAreKept(t *testing.T) {
	assertObjects(t,
		`{"permissions":{"id-token":"write","secrets":"admin","api_keys":"read-only","credentials":"none"}}`, `{"secrets":["read","write"]}`,
		`{"otp":"required","require_password":"off","personal_access_token":"Disabled","has_password":1}`, `{"setting":"enforce_otp","old":"optional","new":"required"}`,
		`{"rotated_secrets":12500,"api_keys":250,"recovery_codes":8,"failed_passwords":5,"failed_otp":3}`, `{"signing_keys":2}`,
	)
	assertTexts(t, "secrets=write,contents=read", "REQUIRE_PASSWORD=disabled ./serve", "purged expired_credentials=41 in 2s", "serve --otp off", "suite=a;pass=12 fail=0", "<otp>enabled</otp>")
}

func TestWeakSecretsAreNotTakenForEvidence(t *testing.T) {
	assertObjects(t,
		`{"password":"«admin»"}`, `{"password":"«1»"}`, `{"password":"«write»"}`, `{"passwords":["«admin»"]}`, `{"client_secret":"«admin»"}`, `{"pin":"«0000»"}`, `{"cvv":"«12»"}`,
		`{"otp":"«004211»"}`, `{"credentials":"«1234»"}`, `{"used_backup_codes":["«492817»"]}`, `{"hashed_password":"«123456»"}`, `{"token":"«7»"}`, `{"secrets":["read","«abc»"]}`,
	)
	assertTexts(t, "secret=«no way in»;", "password=«off the record»;", "mysql -p«off»", "secrets=«read,abc»")
}

func TestObjectsKeyInAURLIsKept(t *testing.T) {
	assertTexts(t,
		"GET /o?key=invoices/2026/Q3Report2026.pdf", "/o?bucket=a&key=avatar.png", "/o?key=exports%2Fpayroll.csv&v=1", "/o?key=backups/db/latest",
		"/o?key=users/6f1c2a9e-3b7d-4e58-9a10-c4d2e8f7b635/photo", "/maps?key=«Xk4fakeT0ken9q»", "/maps?key=«XkfakeTokenq/a1+b2==»", "/maps?key=«0f9e8d7c6b5a.Xk4fakeT0ken9q»",
		"/maps?key=«hunter»", "/maps?key=«k3Jab/x9Qa/Zz»", "/o?key=AnnualReport.pdf", "/o?key=a/b.csv&sig=«a/b.csv»",
	)
}

func TestNewSecretNamesCanStillBeDeclared(t *testing.T) {
	for _, name := range []string{"password_prod", "signing_keys", "passphrases", "token_github", "password_next_token", "api_key_existing_secret", "otps"} {
		d := auditslog.Definition{Name: "a.b", Details: []auditslog.Field{auditslog.StringKey(name)}}
		require.NotPanics(t, func() { auditslog.NewCatalog().Define(d) }, name)
	}
}

func TestServicesNameTakesQualifiersAndPlurals(t *testing.T) {
	assertByEachRoute(t, auditslog.Options{SecretNames: []string{"ssn"}}, `{"ssn_backup":"«123»","ssns":["«078051120»"],"ssn_verified_at":"2026","password_ssn_check":"«Xk4fakeT0ken9q»"}`)
}

func TestValuesAsServicesLogThem(t *testing.T) {
	assertObjects(t,
		`{"POSTGRES_PASSWORD_REPLICATION":"«replicator»"}`, `{"slackTokenWorkspaceA":"«Mq7fakeV4lue2z»"}`, `{"client_secret_2026":"«abc»"}`, `{"privateKeyRotated":"«Mq7fakeV4lue2z»"}`,
		`{"api-key-us-central1":"«abc»"}`, `{"GITHUB_TOKEN_READONLY":"«abc»"}`, `{"refresh_token_encrypted":"«Mq7fakeV4lue2z»"}`, `{"mysql_pwd_slave":"«Summer2026!»"}`,
		`{"license_keys":["«AAAA-BBBB-CCCC»"]}`, `{"sharedKeys":{"east":"«abc»","id":"k-1"}}`, `{"bearer_tokens":["«abc»"]}`,
		`{"secret_key_user_service":"«Mq7fakeV4lue2z»"}`, `{"SECRET_KEY_BASE_PRODUCTION":"«abc»"}`,
		`{"headerName":"X-Access-Token","headerContent":"«abc»"}`, `{"name":"Cookie","body":"«sid=abc»"}`, `{"Key":"Proxy-Authorization","Text":["«abc»"]}`,
		`{"token_endpoint_auth_method":"client_secret_post","token_expires_in":3600,"access_token_issued":1766222400123,"secret_rotation_lambda":"rotate-db-v2"}`,
		`{"password_reset_request_id":"6f1c2a9e-3b7d-4e58-9a10-c4d2e8f7b635","api_key_last4":"9f2a","credential_holder":"dana@example.com","cookie_consent":"analytics"}`,
		`{"authorization_server":"https://login.example/6f1c2a9e3b7d4e58/v2","tokenUsage":{"input":1200,"output":300},"passwordUpdated":"2026-03-04T05:06:07Z"}`,
		`{"scopes":{"dependabot_secrets":"read","organization_secrets":"write","deploy_tokens":"admin"}}`, `{"name":"allow_api_keys","value":"no"}`,
		`{"remaining_recovery_codes":10,"deleted_api_keys":1024,"numSecrets":42}`, `{"field":"require_otp","from":"never","to":"always"}`, `{"mfa":{"totp":"enrolled"}}`,
		`{"new_password":"«enable»"}`, `{"sim_pin":"«123»"}`, `{"card_cvc":"«000»"}`, `{"db_password":"«owner»"}`,
	)
	assertTexts(t,
		"docker run -e REDIS_PASSWORD_CACHE=«foobared» -e PORT=80 web", "helm install --set db.passwordProd=«abc» shop", "TWILIO_AUTH_TOKEN_EU: «0f9e8d7c6b5a4f3e»",
		`curl -H "X-Api-Key-V2: «Mq7fakeV4lue2z»" a.example`, "https://a.example/?apikey_backup=«abc»&q=1", "pulled token-service:3f2a9c1 in 2s", "secret_scanning=enabled",
		"Visa «4000 0566 5566 5556» exp 04/28", "pan=«5200828282828210»;", "declined: «3714-496353-98431»", "«6011000990139424»|12|2029|123", "cc «4000056655665556».",
		"order no. 4000056655665556 refunded", "GET /orders/5200828282828210", "tweet 1866222400123456789 and 5200828282828210123", "tel 0049 3012 3456 7890",
		"IBAN DE89 3704 0044 0532 0130 00", "span 4bf92f3577b34da6 took 4000056655665556ns", "ports 4000 4001 4002", "4000056655665556@mail.example",
		"DELETE /files?key=tenants/42/contract%20final.docx", "/s3?Key=logs/2026-12-21.json.gz&Bucket=a", "/kv?key=feature.flags", "/v1/geo?key=«a1b2c3d4e5f6a7b8»&q=x",
		"permissions:\n  id-token: write\n  secrets: read-only", "summary: leaked_secrets=0, rotated_credentials=17",
	)
}

func TestAPasswordOrCodeBeforeAnUnknownWordIsHidden(t *testing.T) {
	assertObjects(t,
		`{"db_password_analytics":"«S3cr3t!pw»"}`, `{"dbPasswordReporting":"«Summer!2026»"}`, `{"password_reporting":"«correct-horse-battery»"}`,
		`{"password_reporting":"«12345678»"}`, `{"otp_sms":"«492817»"}`, `{"backupCodeGithub":"«4f2a-91bc»"}`,
		`{"otp_sent":1766222400,"otp_window":30,"otp_channel":"whatsapp","password_sync":"partial","password_touched":"2026-01-02"}`,
	)
}

func TestFactsAboutASecretAreKept(t *testing.T) {
	assertObjects(t,
		`{"PASSWORD_BACKEND":"ldap","PASSWORD_EXPIRED_ACTION":"lock","api_key_creator":"usr_01HZX4K9T2M8Q7","token_created":"20260102T100000Z"}`,
		`{"JWT_SECRET_BACKEND":"«Mq7fakeV4lue2z»"}`, `{"DB_PASSWORD_BACKEND":"«changeme»"}`, `{"password":"«ldap»"}`,
		`{"token_created":"«Mq7fakeV4lue2z»"}`, `{"token_github":"«48219374821937482193748219374821937»"}`,
		`{"path":"/api/token","body":"grant refused"}`, `{"path":"/api/token","body":"«Mq7fakeV4lue2z»"}`, `{"path":"/run/secrets/db_password","content":"«abc»"}`,
		`{"secrets":["get","list"]}`, `{"secrets":"read,write"}`, `{"api_keys":["create","delete"]}`, `{"secrets":"get, list, watch"}`,
		`{"secrets":"«read,abc»"}`, `{"password":"«read,write»"}`, `{"password":"«delete»"}`,
	)
}

func TestAListsItemIsNoCount(t *testing.T) {
	assertObjects(t, `{"revoked_api_keys":["«4821937»"]}`, `{"expired_credentials":["«48219»"]}`, `{"revoked_api_keys":4821937}`)
}

func TestAKeyWithASlashAndADotIsNoFile(t *testing.T) {
	assertTexts(t, "/o?key=«Zq7madeUp91xR4tB8nW2/kC5vLm0PqAs.abc»", "/o?key=«ab/Zq7madeUp91x.abc»", "/o?key=scans/Q3Report2026.PNG", "/o?key=maps/world.geojson")
}

func TestACardsGroupsMayHaveAnySpaceBetweenThem(t *testing.T) {
	assertTexts(t, "card «4111\u00a01111\u00a01111\u00a01111» declined", "«5555\u202f5555\u202f5555\u202f4444»", "«4111\u20091111\u20091111\u20091111»")
}
