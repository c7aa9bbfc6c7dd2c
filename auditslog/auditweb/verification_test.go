package auditweb

import (
	"context"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func (s *site) checkState() (state checkState) {
	s.get(admin, "/api/verification").decode(&state)
	return state
}

// settled starts a check if one is due, and returns the state after it.
func (s *site) settled() checkState {
	s.checkState()
	s.handler.checks.wait()
	return s.checkState()
}

func TestVerificationRunsOnceForManyRequests(t *testing.T) {
	var runs atomic.Int32
	result := make(chan Verification, 1)
	s := newSite(t, sampleTrail(t), func(s *setup) {
		s.Verify = func(context.Context) (Verification, error) { runs.Add(1); return <-result, nil }
	})
	for range 3 {
		assert.Equal(t, checkState{State: "pending", Checking: true}, s.checkState())
	}
	good := Verification{OK: true, Signed: 7, Unsigned: 1, SignedAt: epoch, Notes: []string{"a note"}}
	result <- good
	for range 3 {
		state := s.settled()
		assert.Equal(t, checkState{State: "verified", CheckedAt: state.CheckedAt, Result: &good}, state)
	}
	assert.EqualValues(t, 1, runs.Load())

	s.handler.checks.mu.Lock()
	assert.WithinDuration(t, time.Now().Add(5*time.Minute), s.handler.checks.staleAt, time.Minute)
	s.handler.checks.staleAt = time.Now()
	s.handler.checks.mu.Unlock()
	stale := s.checkState()
	assert.True(t, stale.Checking && stale.State == "verified", "the last result stands while the next is made")
	result <- Verification{Problems: []string{"audit.log:3: edited"}}
	assert.Equal(t, "failed", s.settled().State)
}

func TestACheckThatCannotBeMadeIsNotAPass(t *testing.T) {
	for _, verify := range []func(context.Context) (Verification, error){
		func(context.Context) (Verification, error) { return Verification{OK: true}, errNodeDown },
		func(context.Context) (Verification, error) { panic(errNodeDown) },
	} {
		s := newSite(t, sampleTrail(t), func(s *setup) { s.Verify = verify })
		state := s.settled()
		assert.Equal(t, "error", state.State)
		assert.Nil(t, state.Result)
		assert.ErrorContains(t, s.journal.reported(), errNodeDown.Error())
	}
	newSite(t, sampleTrail(t)).get(admin, "/api/verification").problem(http.StatusNotFound)
}

func TestCloseStopsACheck(t *testing.T) {
	s := newSite(t, sampleTrail(t), func(s *setup) {
		s.Verify = func(ctx context.Context) (Verification, error) { <-ctx.Done(); return Verification{}, ctx.Err() }
	})
	s.checkState()
	assert.NoError(t, s.handler.Close())
	assert.False(t, s.checkState().Checking)
	assert.NoError(t, s.journal.reported())
}
