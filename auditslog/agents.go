package auditslog

import (
	"hash/maphash"
	"sync/atomic"

	"auditslog.example/auditslog/internal/encode"
)

// cleanAgents remembers user agents that needed no escaping, redaction or cutting.
// Searching one for secrets costs more than the rest of a line, and few distinct ones
// make up most requests. Each has one slot, where it replaces any other.
type cleanAgents [512]atomic.Pointer[cleanAgent]

// A cleanAgent is a copy, as some servers reuse the memory of a header's string.
type cleanAgent struct {
	length uint8
	text   [255]byte
}

var agentSeed = maphash.MakeSeed()

// userAgent appends agent as [fieldWriter.text] would, without searching one that is known to be clean.
func (w *fieldWriter) userAgent(b []byte, agent string) []byte {
	if len(agent) > min(len(cleanAgent{}.text), w.share-len(`""`)) {
		return w.text(b, agent)
	}
	slot := &w.agents[maphash.String(agentSeed, agent)%uint64(len(w.agents))]
	if c := slot.Load(); c == nil || string(c.text[:c.length]) != agent {
		if !w.Plain(agent, w.String) {
			return w.text(b, agent)
		}
		c = new(cleanAgent)
		c.length = uint8(copy(c.text[:], agent))
		slot.Store(c)
	}
	return encode.AppendQuoted(b, agent)
}
