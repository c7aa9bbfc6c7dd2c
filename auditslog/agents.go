package auditslog

import (
	"hash/maphash"
	"strings"
	"sync/atomic"

	"auditslog.example/auditslog/internal/encode"
)

// cleanAgents remembers user agents that needed no escaping, redaction or cutting.
// Searching one for secrets costs more than the rest of a line, and few distinct ones
// make up most requests. Each has one slot, where it replaces any other.
type cleanAgents [512]atomic.Pointer[string]

// maxCleanAgent is the length of the longest user agent that is remembered.
const maxCleanAgent = 255

var agentSeed = maphash.MakeSeed()

// userAgent appends agent as [fieldWriter.text] would, without searching one that is known to be clean.
func (w *fieldWriter) userAgent(b []byte, agent string) []byte {
	if len(agent) > min(maxCleanAgent, w.share-len(`""`)) {
		return w.text(b, agent)
	}
	slot := &w.agents[maphash.String(agentSeed, agent)%uint64(len(w.agents))]
	if clean := slot.Load(); clean == nil || *clean != agent {
		if !w.Plain(agent, w.String) {
			return w.text(b, agent)
		}
		slot.Store(new(strings.Clone(agent))) // some servers reuse the memory of a header's string
	}
	return encode.AppendQuoted(b, agent)
}
