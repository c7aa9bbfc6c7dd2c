package auditslog

import (
	"crypto/sha256"
	"encoding/hex"
	"log/slog"

	"auditslog.example/auditslog/internal/encode"
)

// Changes returns the details "before" and "after", with only the members that
// differ between two structs or maps, at any depth. A list is kept whole if any
// of it differs. For something created or deleted, pass nil as the other side.
//
// It reads both values at once and in full, so they may be changed afterwards.
// It does so before [Options.ReplaceValue] can take a part, so no other goroutine may be
// changing any part, unless a method of that part renders it under its lock.
// A nil slice or map equals an empty one, and times are compared as instants.
// A secret that changed appears on both sides, redacted. So does a field
// tagged json:"-". A change to a private field is not shown.
func Changes(before, after any) slog.Attr {
	was, is := encode.Diff(before, after)
	return slog.GroupAttrs("", slog.Any("before", was), slog.Any("after", is))
}

// HashInput returns the SHA-256, in hex, of v as canonical JSON (RFC 8785, but
// with integers kept exact), so that a call can be recognised without its
// arguments being stored. A struct, a map and a [encoding/json.RawMessage] with the same
// content have the same hash. It returns "" if v cannot be marshalled.
//
// The hash has no key: an input that can be guessed can be confirmed.
func HashInput(v any) string {
	defer func() { _ = recover() }() // a method of v may panic
	canonical, err := encode.Canonical(v)
	if err != nil {
		return ""
	}
	sum := sha256.Sum256(canonical)
	return hex.EncodeToString(sum[:])
}
