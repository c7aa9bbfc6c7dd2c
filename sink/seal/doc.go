// Package seal links audit lines into a signed hash chain, and checks such
// lines. It does no I/O.
//
// A service needs only [ParsePrivateKey]: it gives the key to a sink, which
// seals what it writes.
//
//	pemBytes, err := os.ReadFile("audit.key") // from "auditslog keygen audit"
//	key, err := seal.ParsePrivateKey(pemBytes)
//	out, err := sink.OpenFile("audit.log", &sink.FileOptions{Key: key})
//
// The rest is for programs that write or check sealed lines themselves.
// [Chain.Append] adds one last field to a line:
//
//	{…,"seal":{"chain":"C","seq":7,"hash":"H"}}
//
// H is the SHA-256 of the previous line's hash, as 32 bytes, followed by this
// line up to the comma before "hash". [Chain.AppendSigned] adds a longer one:
//
//	{…,"seal":{"chain":"C","seq":8,"v":1,"key":"K","prev":"P","hash":"H","sig":"S"}}
//
// S is an Ed25519 signature over the chain's id, the sequence number and H,
// and so vouches for this line and for all that H depends on. P repeats the
// previous hash, so a signed line can be checked by itself.
//
// [Parse] reads either form back. docs/formats.md has the exact format and the
// rules that a whole trail must meet.
package seal
