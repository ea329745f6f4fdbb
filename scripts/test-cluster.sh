#!/usr/bin/env bash
# Runs the job of docs/cluster.md under Debian's Slurm, on four hosts that are network namespaces of this machine.
# The arguments name some of the checks in scripts/cluster/checks.sh. The jobs' files and the logs stay in build/cluster.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "$(id -u)" != 0 ]; then
	echo "parasine: the hosts are namespaces, and making those needs root" >&2
	exit 1
fi
scripts/native.sh
scripts/native.sh cluster

# Slurm and munge are only unpacked. Installing them would add users, a key, and services that start at the next boot.
slurm=$PWD/build/slurm
if [ ! -d "$slurm" ]; then
	if [ -n "${NO_INSTALL:-}" ]; then
		echo "parasine: build/slurm is missing, and NO_INSTALL is set" >&2
		exit 1
	fi
	rm -rf "$slurm.new"
	mkdir -p "$slurm.new"
	(
		cd "$slurm.new"
		download=(apt-get -qq download munge libmunge2 slurmctld slurmd slurm-client slurm-wlm-basic-plugins)
		"${download[@]}" || { apt-get -qq update && "${download[@]}"; }
		for package in *.deb; do dpkg-deb --extract "$package" .; done
	)
	mv "$slurm.new" "$slurm"
fi

work=$PWD/build/cluster
rm -rf "$work"
mkdir -p "$work/bin"
OUT=$work/bin/parasine scripts/build.sh
if [[ " $* " == *" costs "* ]]; then CGO_ENABLED=1 go test -c -vet=off -tags "${TAGS:-}" -o "$work/bin/mpi.test" ./mpi; fi
cp -r scripts/cluster "$work/scripts"
awk '/^## Launching/ { found = 1 } found && /^```$/ { exit } inside { print } found && /^```sh$/ { inside = 1 }' docs/cluster.md >"$work/job.sh"

# The checks are process 1 of their own namespaces. When they end, however that happens, the kernel ends what they
# have started, and drops their links and mounts. So there is nothing to tidy, and no process outside can be hit.
links=$(ip -brief address)
setpriv --pdeathsig KILL unshare --pid --kill-child --mount-proc --net --uts --ipc \
	env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin bash "$work/scripts/checks.sh" "$work" "$slurm" "$@" &
cluster=$!
trap 'kill -KILL $cluster' INT TERM

# Prints the sockets of this namespace that belong to a process of the cluster's.
sockets_outside() {
	local own socket pid
	own=$(readlink "/proc/$cluster/ns/pid_for_children")
	ss --no-header --all --numeric --processes --tcp --udp | while read -r socket; do
		for pid in $(grep -oP 'pid=\K\d+' <<<"$socket"); do
			if [ "$(readlink "/proc/$pid/ns/pid")" = "$own" ]; then echo "$socket"; fi
		done
	done
}

while sleep 2 && [ -e "/proc/$cluster/ns/pid_for_children" ]; do
	sockets=$(sockets_outside || true) # the cluster may have just ended
	if [ -n "$sockets" ] || [ "$(ip -brief address)" != "$links" ]; then
		echo "FAIL  the cluster has a socket, or an address has changed, outside its namespaces: $sockets" >&2
		exit 1
	fi
done
wait $cluster
echo "ok    no socket, link or address outside the namespaces"
