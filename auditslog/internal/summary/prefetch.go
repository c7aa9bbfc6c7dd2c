package summary

import (
	"hash/maphash"

	"auditslog.example/auditslog/internal/logline"
)

// PrefetchSize is how many records [Tally.Prefetch] takes: few enough to stay in the processor's nearest cache.
const PrefetchSize = 24

// Prefetch makes it quicker to add these records next, and changes no result. Adding one mostly waits for memory:
// another core has parsed it, and finding a subject or an address takes three reads, each of which needs the one
// before. Here the same read is made for many records in a row, so that the waits overlap.
func (t *Tally) Prefetch(records []logline.Record) {
	for i := range records {
		t.touched += records[i].Touch()
	}
	t.touched += t.subjects.prefetch(records, logline.SubjectID) + t.addresses.prefetch(records, logline.IP)
}

func (t *table) prefetch(records []logline.Record, field logline.Field) (sum uint32) {
	const fewRows = 256
	if len(t.rows) < fewRows {
		return 0
	}
	found := make([]uint32, 0, PrefetchSize) // hashes, and then rows
	for i := range records {
		if name := records[i].Text(field); len(name) > 0 {
			found = append(found, uint32(maphash.Bytes(tableSeed, name)))
		}
	}
	for i, hash := range found {
		found[i] = max(t.index[hash&uint32(len(t.index)-1)].row, 1) - 1
	}
	for _, n := range found {
		sum += uint32(t.rows[n].Total) + uint32(len(t.rows[n].kind)) + t.rows[n].hash
	}
	for _, n := range found {
		if name := t.rows[n].name; name != "" {
			sum += uint32(name[0])
		}
	}
	return sum
}
