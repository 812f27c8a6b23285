package daemon

import (
	"context"
	"errors"
	"sync"
	"time"

	"msssd/internal/control"
	"msssd/internal/health"
	"msssd/internal/metrics"
	"msssd/internal/sdnotify"
)

// alivePatience leaves time for a second try within the packaged unit's watchdog.
const alivePatience = 15 * time.Second

// supervision is how systemd and Prometheus see a daemon.
type supervision struct {
	*daemon
	manager sdnotify.Manager
	rounds  *metrics.Rounds // nil with metrics off
}

// supervise must come before the node opens, since the node starts child processes.
func (d *daemon) supervise() supervision {
	s := supervision{daemon: d, manager: sdnotify.FromEnvironment(d.log)}
	if d.config.Metrics.Listen != "" {
		s.rounds = metrics.NewRounds()
	}
	return s
}

func (s supervision) observer() health.Observer {
	if s.rounds == nil {
		return nil
	}
	return s.rounds
}

// alive asks the node the way a command does, so a stuck node and a lost socket both fail it.
func (s supervision) alive(ctx context.Context) error {
	if _, answers := control.DaemonStatus(ctx, s.Home, alivePatience); !answers {
		return errors.New("the node does not answer on its control socket")
	}
	return nil
}

// begin announces a daemon that takes commands. Call end before it stops taking them.
func (s supervision) begin(ctx context.Context) (end func(), err error) {
	ctx, cancel := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	if s.rounds != nil {
		server, err := metrics.Serve(metrics.Options{
			Listen: s.config.Metrics.Listen, Version: s.Version, Node: s.node, Rounds: s.rounds, Alive: s.alive, Log: s.log,
		})
		if err != nil {
			cancel()
			return nil, err
		}
		tasks.Go(func() {
			<-ctx.Done()
			_ = server.Close() // it holds nothing to lose
		})
	}
	s.manager.Ready()
	tasks.Go(func() { s.manager.Feed(ctx, s.alive) })
	return func() {
		cancel()
		tasks.Wait()
		s.manager.Stopping()
	}, nil
}
