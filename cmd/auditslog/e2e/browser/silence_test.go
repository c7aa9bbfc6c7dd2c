package browser

import (
	"fmt"
	"testing"
	"time"
)

const untilThree = "?view=overview&until=2026-03-01T15:00:00Z"

// quietTrail has a replica with a hole and a gap, and one with markup in its names that stops writing.
func quietTrail(t *testing.T) string {
	line := func(minute int, action, service, replica string) string {
		return fmt.Sprintf(`{"time":%d,"audit":true,"action":%q,"outcome":"success","workspaceId":"acme",`+
			`"service":"%s","replicaId":"%s"}`+"\n",
			epoch.Add(time.Duration(minute)*time.Minute).UnixMilli(), action, service, replica)
	}
	return newFile(t, line(0, "auth.login", "<img src=x>", `a\u202eb`)+
		line(10, "auth.login", "shop", "r-1")+line(160, "audit.gap", "shop", "r-1")+
		line(170, "audit.heartbeat", "shop", "r-1"))
}

func TestSilencesStandBesideTheGaps(t *testing.T) {
	const silences = `No events from <img src=x> · a\u202eb | No events from shop · r-1`
	b, s := signedIn(t, "--max-silence", "30m", quietTrail(t))
	b.open(s.base + untilThree)
	b.shows(".findings .pill", "Gap | Silence | Silence")
	b.shows(".findings li:nth-child(n+2) a", silences)
	b.shows(".findings li:nth-child(n+2) .muted",
		"2026-03-01 12:00 to 15:00, still silent | 2026-03-01 12:10 to 14:40")
	b.inspect("silences")
	b.click(".findings a", "No events from shop")
	b.shows("#total", "3 events")
	b.click("#sink", "Hide")
	b.shows("#total", "1 event")

	b.open(s.base + untilThree + "&action=nothing")
	b.shows(".findings a", silences)
	b.shows(".state h2", "No events match")
	b.open(s.base + untilThree + "&service=absent")
	b.shows(".findings li > *", "Silence | No events from absent | up to 2026-03-01 15:00:00, still silent")
}

func TestThePagePassesOnMaxSilence(t *testing.T) {
	b, s := signedIn(t, quietTrail(t))
	b.open(s.base + untilThree)
	b.shows(".findings .pill", "Gap")
	b.open(s.base + untilThree + "&max-silence=160m")
	b.click("#tabs a", "Events") // whose route would refuse the parameter
	b.shows("#total", "4 events")
	b.click("#tabs a", "Overview")
	b.shows(".findings .pill", "Gap | Silence")

	b.open(s.base + untilThree + "&max-silence=soon")
	b.shows(".state h2", "Silences cannot be shown")
	b.click("button", "Remove it")
	b.shows(".findings .pill", "Gap")
}

func TestATenantSeesAnOverviewWithoutSilences(t *testing.T) {
	const token = "acme-0123456789abcdef"
	tokens := newFile(t, `[{"name": "acme", "token": "`+token+`", "workspace": "acme", "access": "read"}]`)
	b, s := newTab(t), serve(t, "--tokens", tokens, "--max-silence", "30m", quietTrail(t))
	b.open(s.base + untilThree + "&max-silence=30m#token=" + token)
	b.shows(".findings .pill", "Gap")
}
