package sink_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"auditslog.example/sink"
)

func rotateTimes(t *testing.T, f *sink.File, times int) {
	for n := range times {
		write(t, f, n, n+1)
		require.NoError(t, f.Rotate())
	}
}

func TestArchiveThatHangsStopsNeitherCompressionNorClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, released := tempPath(t), make(chan struct{})
		defer close(released)
		var calls atomic.Int64
		f := open(t, path, &sink.FileOptions{Compress: true, Archive: func(context.Context, string) error {
			calls.Add(1)
			<-released
			return errors.New("too late")
		}})
		errs := attach(f)
		rotateTimes(t, f, 1)
		synctest.Wait()
		rotateTimes(t, f, 3)
		synctest.Wait()
		for _, name := range rotated(t, path) {
			assert.Equal(t, ".gz", filepath.Ext(name))
		}

		time.Sleep(100 * time.Second)
		assert.Equal(t, 3, strings.Count(errs.String(), "has not returned"), "%s", errs)
		assert.Contains(t, errs.String(), "files that wait for Archive: 4")
		require.NoError(t, f.Close())
		assert.Contains(t, errs.String(), "left for the next run")
		assert.EqualValues(t, 1, calls.Load(), "the hook has one call at a time")
		assert.Len(t, rotated(t, path), 4)
	})
}

func TestArchiveHasADeadlineThatASlowUploadMeetsInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := tempPath(t)
		f := open(t, path, &sink.FileOptions{MaxAge: time.Hour, Archive: func(ctx context.Context, _ string) error {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(12 * time.Minute):
				return nil
			}
		}})
		errs := attach(f)
		rotateTimes(t, f, 1)
		time.Sleep(62 * time.Minute)
		assert.Equal(t, 2, strings.Count(errs.String(), "deadline exceeded"))
		assert.Empty(t, rotated(t, path))
	})
}

func TestArchiveThatFailsIsReportedWithItsBacklogAtIntervals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := tempPath(t)
		plant(t, path, 2*time.Hour, "12345\n")
		plant(t, path, time.Hour, "12345\n")
		errs := attach(open(t, path, &sink.FileOptions{MaxAge: time.Second, Archive: func(context.Context, string) error {
			return errors.New("bucket is away")
		}}))
		time.Sleep(80 * time.Second)
		assert.Equal(t, 3, strings.Count(errs.String(), "bucket is away; files that wait for Archive: 2, with 12 bytes"), "%s", errs)
	})
}

func TestFailureThatLastsIsReportedAtIntervals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := tempPath(t)
		errs := attach(open(t, path, nil))
		require.NoError(t, errors.Join(os.Remove(path), os.Mkdir(path, 0o700)))
		time.Sleep(80 * time.Second)
		assert.Equal(t, 3, strings.Count(errs.String(), "not a regular file"), "%s", errs)
	})
}

func TestSyncThatHangsIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hang atomic.Bool
		sink.SetFsync(t, func(*os.File) error {
			if hang.Swap(false) {
				time.Sleep(40 * time.Second)
			}
			return nil
		})
		f := open(t, tempPath(t), nil)
		errs := attach(f)
		hang.Store(true)
		require.Error(t, f.Commit(t.Context(), numbered(0)))
		time.Sleep(time.Minute)
		assert.Equal(t, 1, strings.Count(errs.String(), "the disk has not answered"), "%s", errs)
	})
}

func TestFlushThatHangsIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hang atomic.Bool
		sink.SetFsync(t, func(*os.File) error {
			if hang.Swap(false) {
				time.Sleep(40 * time.Second)
			}
			return nil
		})
		f := open(t, tempPath(t), &sink.FileOptions{Key: testKey, MaxSize: 5000, FlushInterval: 70 * time.Millisecond})
		errs := attach(f)
		synctest.Wait()
		hang.Store(true)
		write(t, f, 0, 50) // which rotate, and so sync
		time.Sleep(time.Minute)
		assert.Equal(t, 1, strings.Count(errs.String(), "the disk has not answered"), "%s", errs)
	})
}

func TestFailureIsNotReportedAnewForEachFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := open(t, tempPath(t), &sink.FileOptions{Archive: func(context.Context, string) error { return errors.New("bucket is away") }})
		errs := attach(f)
		for range 5 {
			rotateTimes(t, f, 1)
			synctest.Wait()
		}
		assert.Equal(t, 1, strings.Count(errs.String(), "bucket is away"), "%s", errs)
	})
}

func TestReaderThatStallsIsReportedBeforeLinesAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		s := stream(t, w, nil)
		errs := attach(s)
		write(t, s, 0, 2)
		time.Sleep(70 * time.Second)
		go io.Copy(io.Discard, r) //nolint:errcheck // it ends when w is closed
		time.Sleep(time.Hour)
		assert.Equal(t, 2, strings.Count(errs.String(), "the reader has stalled"), "%s", errs)
		require.NoError(t, errors.Join(s.Close(), w.Close()))
	})
}
