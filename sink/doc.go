// Package sink gives audit lines somewhere to go that loses none silently:
// rotating files, standard output or any other stream, or several at once.
//
//	out, err := sink.OpenFile("audit.log", &sink.FileOptions{MaxSize: 100 << 20, Compress: true})
//	if err != nil {
//		return err
//	}
//	defer out.Close()
//	opts := &auditslog.Options{MinLevel: slog.LevelInfo}
//	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, opts))
//
// A [File] hands each line to the kernel before Write returns, and syncs it
// before Commit does. A [Stream], such as [Stdout], never lets a stalled reader
// hang the caller. [NewLumberjack] returns a Stream over a lumberjack logger that
// the service already has. A [Fanout] writes to several of them.
//
// Every sink is safe for concurrent use, and the application's own handler may
// share it. Each Write must hold whole lines; a missing last newline is added.
//
// # Loss is visible
//
// A line that cannot be written is counted. Once the sink can write again, it
// first writes an audit.gap event that says how many lines were lost and when.
// A File also writes audit.start and audit.stop, so an unclean end shows. These
// events follow the line style of the [auditslog.Handler] that writes to the
// sink, and errors that no caller is waiting for go to its OnError. A failure
// that lasts is reported when it begins, and then at intervals.
//
// # Sealing
//
// Given a Key, a sink chains its audit lines with hashes and signs the chain,
// so that "auditslog verify" can prove the trail whole from the public key.
// See package [auditslog.example/sink/seal].
//
// # Goroutines
//
// On recent Linux kernels, a Stream writes a line of under 4 KiB to a pipe that has
// room on the caller's goroutine. It hands other writes to a second goroutine,
// which is slower.
//
// A File's goroutines end with Close, unless its Archive hook never returns. Each
// lumberjack logger starts one that cannot be stopped, so with [NewLumberjack] a
// leak checker must ignore lumberjack.v2.(*Logger).millRun.
//
// docs/sinks.md says what each sink guarantees under each fault.
package sink
