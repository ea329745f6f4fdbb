# The checks of make test-cluster. The arguments are the working directory, the unpacked Slurm, and any checks to run.
set -euo pipefail
shopt -s inherit_errexit
. "$1/scripts/hosts.sh"

# The ranks far outnumber the cores, so those that wait must give way. Open MPI keeps to TCP and shared memory.
export OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader,tcp HWLOC_COMPONENTS=-gl
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

# The most by which an unknown may differ from that of one process, over the greatest: ten times the default tolerance.
bound=1e-7
# The seconds that a job may wait or run, unless a check says otherwise.
patience=600

files() { python3 scripts/files.py "$@"; }
pass() { echo "ok    $*"; }
fail() {
	echo "FAIL  $*; see build/cluster" >&2
	exit 1
}

# Prints a field of the latest job.
job_field() { scontrol show job "$job" | grep -oP "\b$1=\K\S+"; }
has_ended() { [[ $(job_field JobState) =~ ^(COMPLETED|FAILED|TIMEOUT|CANCELLED|NODE_FAIL)$ ]]; }

# Submits the page's script with more flags for the command, which override its own. The report goes to NAME.json,
# and the messages to NAME.log.
submit() { # name, options for sbatch, flags
	name=$1
	sed "\$s|\$| --json $3|" "${script:-job.sh}" >"$name.sh"
	job=$(sbatch --parsable --output "$name.json" --error "$name.log" $2 "$name.sh")
}

expect() { # the state in which the latest job should end
	within $patience has_ended || fail "job $name has not ended"
	[ "$(job_field JobState)" = "$1" ] || fail "job $name ended as $(job_field JobState), not $1: $(tail -n 20 "$name.log")"
}

expect_key() { # key, value
	[ "$(files key "$name.json" "$1")" = "$2" ] || fail "job $name reports other $1 than $2"
}

# Solves the page's problem in one process, without Slurm, into NAME.npy and NAME.json.
solve_alone() { # name, flags
	parasine solve $(grep -o -- '--mass .*' job.sh) $2 --out "$1.npy" --quiet --json >"$1.json" 2>"$1.log"
}

check_script() {
	local difference
	name=script
	job=$(sbatch --parsable --output script.log job.sh)
	expect COMPLETED
	grep -q '32 ranks .* of 4 threads' script.log || fail "the script did not run on 32 ranks of 4 threads"
	solve_alone alone ""
	difference=$(files difference alone.npy u.npy $bound)
	pass "the script of docs/cluster.md, on 32 ranks, is within $difference of one process"
}

# The page's problem is projected, which sends little. This one takes windows, and shares both the rows and the steps.
check_links() {
	local flags="--method paradiag --steps 256" host difference
	local -A before
	for host in "${hosts[@]}"; do before[$host]=$(sent_by "$host" bytes); done
	sed -E 's/--threads \S+//' job.sh >threadless.sh
	script=threadless.sh submit links "--ntasks-per-node 2" "$flags --space-ranks 4 --out links.npy"
	expect COMPLETED
	expect_key ranks 8
	expect_key threads $(($(nproc) > 1 ? $(nproc) / 2 : 1))
	solve_alone alone "$flags"
	difference=$(files difference alone.npy links.npy $bound)
	pass "4 space ranks by 2 time ranks are within $difference of one process, and the two on a host divide its cores"

	# A rank's partner in time is on another host. One transform sends it half of the rank's rows of its steps,
	# in float32 at least, and a host has two ranks.
	local least=$((2 * side * side / 4 * 256 / 2 / 2 * 4)) sent
	for host in "${hosts[@]}"; do
		sent=$(($(sent_by "$host" bytes) - before[$host]))
		((sent > least)) || fail "$host sent only $sent bytes over its link"
		pass "$host sent $((sent / 1000)) kB over its link"
	done
}

# Resumes the latest job on three ranks, and compares it with alone.npy.
resume_on_three() { # flags
	local stopped=$name kept difference
	kept=$(files key "$stopped.partial.json" step)
	((kept > 0)) || fail "job $stopped has kept nothing"
	submit "$stopped-resumed" "--nodes 3 --ntasks-per-node 1" "$1 --out $stopped.npy"
	expect COMPLETED
	expect_key resumed_from "$kept"
	expect_key warnings "[]"
	difference=$(files difference alone.npy "$stopped.npy" $twice_the_accuracy)
	files sensors alone.json "$name.json" $twice_the_accuracy
	pass "resumed on 3 ranks after $kept outputs, it is within $difference of one process, and has the same peaks"
}

# With steps, 45,000 pulses take far longer than two minutes, even on idle cores. Projection does the rest in seconds.
# One job gets the page's signal before its limit. The other, beside it, runs into the limit.
check_time_limit() {
	local flags="--input pulse.csv --period 0.1 --accuracy 1e-6 --steps 1500 --every 2 --probe 500,33 --threads 1" twice_the_accuracy=2e-6
	local slowly="--method paradiag --space-ranks 2" hosts_of_job="--nodes 2 --ntasks-per-node 1"
	printf '0,1\n0.03,1\n0.03,0\n0.1,0\n' >pulse.csv
	grep -v -- --signal job.sh >unsignalled.sh
	script=unsignalled.sh submit limit "$hosts_of_job --time 1" "$flags $slowly --out limit.npy"
	local unsignalled=$job
	submit signalled "$hosts_of_job --time 2" "$flags $slowly --out signalled.npy"
	solve_alone alone "$flags"

	expect FAILED
	expect_key reason canceled
	(($(files key signalled.partial.json step) == $(files key signalled.json finished) / 2 * 2)) || fail "the signal has cost stored outputs"
	[ -e signalled.partial.sensors.json ] || fail "the signal has cost the sensors' peaks"
	pass "a job on 2 ranks stopped before its time limit, and saved all that it had"
	resume_on_three "$flags"

	name=limit job=$unsignalled
	expect TIMEOUT
	pass "a job on 2 ranks without --signal ran into its time limit"
	resume_on_three "$flags"
}

has_saved() { [ -e "$1.partial.json" ] && (($(files key "$1.partial.json" step) > 0)); }

check_kill() {
	local flags="--steps 4096 --every 32" seconds=25 kept start host difference # less than Slurm's KillWait
	echo earlier >killed.npy
	submit killed "--ntasks-per-node 2" "$flags --method paradiag --window 4 --space-ranks 4 --threads 1 --out killed.npy"
	within $patience has_saved killed || fail "job $name has saved nothing"
	kept=$(files key killed.partial.json step)
	start=$SECONDS
	kill -KILL $(ranks_on host3)
	patience=$seconds expect FAILED
	seconds=$((SECONDS - start))
	for host in "${hosts[@]}"; do [ -z "$(ranks_on "$host")" ] || fail "ranks are left on $host"; done
	[ "$(<killed.npy)" = earlier ] || fail "the earlier output is lost"
	(($(files key killed.partial.json step) >= kept)) || fail "saved steps are lost"
	kept=$(files key killed.partial.json step)
	pass "the job ended $seconds s after host3's ranks were killed, and kept $kept steps and the earlier output"

	# This time mpirun starts the ranks, in Slurm's allocation, on the hosts that are left.
	sed -E 's/^srun .*/mpirun --bind-to none \\/' job.sh >mpirun.sh
	script=mpirun.sh submit survivors "--nodes 3 --ntasks-per-node 1 --exclude host3" "$flags --threads 1 --out killed.npy"
	expect COMPLETED
	expect_key ranks 3
	expect_key resumed_from "$kept"
	expect_key warnings "[]"
	solve_alone alone "$flags"
	difference=$(files difference alone.npy killed.npy $bound)
	pass "resumed by mpirun on the other three hosts, it is within $difference of one process"
}

check_launchers() {
	local solve="parasine solve --model heat1d --json" status=0
	name=launchers
	job=$(sbatch --parsable --nodes 2 --ntasks 4 --output $name.json --error $name.log --wrap "$solve")
	expect COMPLETED
	expect_key ranks 1
	pass "a command without srun in a batch script is one process"

	local plugin
	for plugin in none pmi2; do
		timeout $patience srun --nodes 2 --mpi=$plugin $solve >$plugin.log 2>&1 || status=$?
		[ $status = 2 ] && grep -q -- --mpi=pmix $plugin.log || fail "srun --mpi=$plugin was not refused: $(<$plugin.log)"
		status=0
	done
	pass "srun without PMIx is refused with status 2"
}

# Prints the times and the traffic behind the cost model in docs/cluster.md. It runs only if it is named.
check_costs() {
	local two_hosts="srun --mpi=pmix --nodelist host1,host2"
	local solve="parasine solve --model heat3d --cells 32 --rough --end 0.1 --method paradiag --spatial amg --threads 1 --json --quiet"
	$two_hosts mpi.test -test.run XXX -test.bench Exchange -test.benchtime 500x | grep ns/op
	measure "one process" $solve
	measure "two hosts in space" $two_hosts $solve --space-ranks 2
	measure "two hosts in time" $two_hosts $solve --space-ranks 1
}

measure() { # label, command
	local bytes packets key
	bytes=$(sent_by host1 bytes)
	packets=$(sent_by host1 packets)
	"${@:2}" >costs.json
	printf '%-20s' "$1"
	for key in setup solve; do printf '%s %.2f s, ' $key "$(files key costs.json seconds $key)"; done
	for key in iterations windows; do printf '%s %s, ' "$(files key costs.json $key)" $key; done
	echo "host1 sent $((($(sent_by host1 bytes) - bytes) / 1000)) kB in $(($(sent_by host1 packets) - packets)) packets"
}

mount_shared "$1" "$2"
connect_hosts
start_slurm || fail "Slurm's hosts did not come up"
for host in "${hosts[@]}"; do
	ip netns exec "$host" ss --listening --tcp --processes | grep -q slurmd || fail "slurmd does not listen on $host"
done
pass "four hosts run $(sinfo --version), with $(mpirun --version | sed -n 1p)"
side=32 # of the plate, in unknowns
files problem $side
checks=("${@:3}")
for check in ${checks[@]:-launchers script links kill time_limit}; do
	declare -F "check_$check" >/dev/null || fail "there is no check $check"
	"check_$check"
done
