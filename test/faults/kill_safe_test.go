package faults

import (
	"fmt"

	"msssd/test/e2e/rig"
)

// Like the stages, each safe needs every member.
const safeQuorum = "m1 and m2 and m3"

func createLine(safe string) string { return "safe create " + safe + " --unattended laptop --quorum" }

// sealFiles makes two safes, and some files in the first. Each holds its own path.
func (s *siege) sealFiles() {
	s.Dealer.Do("dealer "+createLine("safe0"), safeQuorum)
	s.Dealer.Do("dealer "+createLine("safe1"), safeQuorum)
	for number := range 4 {
		path := s.laptop.Path(fmt.Sprint("file", number, ".age"))
		s.laptop.Pipe(path, "seal --to safe0 --out", path).Exits(0)
		s.files = append(s.files, path)
	}
}

func (s *siege) charter(victim rig.Node) {
	s.change("charter", victim, createLine(fmt.Sprint("step", s.step)), safeQuorum)
}

func (s *siege) unseal(victim rig.Node) {
	file := s.files[s.random.IntN(len(s.files))]
	s.releaseUnderKill(victim, "unseal", file).Prints(file)
}

// reseal kills the command that moves the files to the other safe. Each must still
// open, and the same command must finish the job.
func (s *siege) reseal() {
	s.reseals++
	safe := fmt.Sprint("safe", s.reseals%2)
	moving := s.laptop.Start("reseal --to "+safe, s.files...)
	s.kill("reseal", moving, moving)
	s.checkFiles()
	s.laptop.Do("reseal --to "+safe, s.files...)
	for _, file := range s.files {
		if shown := s.laptop.Do("inspect", file).Stdout; rig.Line(shown, safe) == "" {
			s.t.Fatalf("step %d: a file is not in %s:\n%s", s.step, safe, shown)
		}
	}
}

func (s *siege) checkFiles() {
	for _, file := range s.files {
		s.laptop.Run("unseal", file).Prints(file)
	}
}
