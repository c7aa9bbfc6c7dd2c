package sink_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"gopkg.in/natefinch/lumberjack.v2"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/sink"
)

func ExampleStdout() {
	out := sink.Stdout()
	defer out.Close()
	fixed := func() time.Time { return time.UnixMilli(1766222400123) }
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, &auditslog.Options{MinLevel: slog.LevelInfo, Now: fixed}))

	auditslog.Log(context.Background(), logger, actions.AuthLogin, auditslog.Failure)
	// Output:
	// {"level":30,"time":1766222400123,"audit":true,"action":"auth.login","outcome":"failure","requestId":null,"subject":null,"msg":"audit auth.login failure"}
}

func ExampleNewLumberjack() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	out, err := sink.NewLumberjack(&lumberjack.Logger{Filename: filepath.Join(dir, "app.log"), MaxSize: 100, Compress: true}, nil)
	if err != nil {
		log.Fatal(err)
	}
	defer out.Close()
	// The ordinary handler writes to the sink too, in place of the logger.
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(out, nil), out, &auditslog.Options{MinLevel: slog.LevelInfo}))

	err = auditslog.Commit(context.Background(), logger, actions.WorkspaceDelete, auditslog.Success)
	fmt.Println("on disk:", err == nil)
	// Output: on disk: true
}

func ExampleOpenFile() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"), &sink.FileOptions{
		MaxSize:  100 << 20,
		Compress: true,
		MaxAge:   90 * 24 * time.Hour,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer out.Close()
	// Ordinary records go to standard error, and audit events to the file.
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(os.Stderr, nil), out, &auditslog.Options{MinLevel: slog.LevelInfo}))

	err = auditslog.Commit(context.Background(), logger, actions.WorkspaceDelete, auditslog.Success)
	fmt.Println("on disk:", err == nil)
	// Output: on disk: true
}

func ExampleFileOptions_archive() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	out, err := sink.OpenFile(filepath.Join(dir, "audit.log"), &sink.FileOptions{
		Compress: true,
		MaxFiles: 10,
		// Retention leaves a file alone until this has returned nil for it.
		Archive: func(_ context.Context, path string) error {
			fmt.Println("uploading a", filepath.Ext(path), "file")
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer out.Close()
	if err := out.Rotate(); err != nil {
		log.Fatal(err)
	}
	// Output: uploading a .gz file
}

func ExampleNewFanout() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	file, err := sink.OpenFile(filepath.Join(dir, "audit.log"), nil)
	if err != nil {
		log.Fatal(err)
	}
	stdout := sink.Stdout()
	both := sink.NewFanout(stdout, file)
	defer both.Close()
	// Ordinary records go to standard output only.
	fixed := func() time.Time { return time.UnixMilli(1766222400123) }
	logger := slog.New(auditslog.NewHandler(slog.NewJSONHandler(stdout, nil), both, &auditslog.Options{MinLevel: slog.LevelInfo, Now: fixed}))

	auditslog.Log(context.Background(), logger, actions.AuthLogout, auditslog.Success)
	// Output:
	// {"level":30,"time":1766222400123,"audit":true,"action":"auth.logout","outcome":"success","requestId":null,"subject":null,"msg":"audit auth.logout success"}
}
