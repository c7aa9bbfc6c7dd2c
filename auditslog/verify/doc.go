// Package verify proves that a sealed trail is what its sink wrote. It needs
// only the public key, and does what "auditslog verify" does.
//
//	keys, err := verify.ReadKeys("audit.pub")
//	files, err := trail.Open([]string{"audit.log"}, nil)
//	report, err := verify.Run(ctx, files, verify.Options{Keys: keys})
//
// An error means that the check could not be made. What is wrong with the
// trail is in [Report.Problems], so always test [Report.OK].
//
// A trail that lost its end looks like one whose writer crashed there. To
// catch that, set [Options.SaveCheckpoints] to a file that the writer's host
// cannot change, and give that file to the next check in [Options.Checkpoints].
//
// [Extract] writes the events that match a filter, such as one tenant's, with a
// signed statement that the trail verified. [Run] checks such an extract too.
//
// [ForPage] shows the result of a check on the web page:
//
//	auditweb.Options{Verify: verify.ForPage(files, verify.Options{Keys: keys})}
//
// docs/formats.md has the rules, and docs/sealing.md says what a seal does not prove.
package verify
