//go:build unix

// Twin is the Go side of overhead.py. It reads A.mtx, M.mtx and B.mtx, and then solves once for each request on its
// standard input. It answers with the CPU seconds and the sum of the last output.
package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"syscall"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/parasine/parasine"
	"github.com/parasine/parasine/core"
)

type request struct {
	Times    []float64
	Schedule [][]float64
	Accuracy float64
}

func main() {
	stiffness, mass, inputLoad := read("A.mtx"), read("M.mtx"), read("B.mtx")
	requests := json.NewDecoder(os.Stdin)
	for requests.More() {
		var r request
		check(requests.Decode(&r))
		problem := core.Problem{Stiffness: stiffness, Mass: mass, Times: r.Times, Inputs: &core.Inputs{Load: inputLoad, Schedule: r.Schedule}}
		started := cpuTime()
		result, err := parasine.Solve(context.Background(), problem, &parasine.Settings{Accuracy: r.Accuracy, Threads: 1})
		spent := cpuTime() - started
		check(err)
		fmt.Println(spent.Seconds(), floats.Sum(result.Solution[result.Finished]))
	}
}

func read(name string) *core.Matrix {
	text, err := os.ReadFile(name)
	check(err)
	matrix, err := core.ReadMatrixMarket(bytes.NewReader(text))
	check(err)
	return matrix
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
