# Builds the cluster, inside the namespaces that test-cluster.sh has made. Those are the head, which has the controller
# and the bridge. Each host has a network, a name, a /tmp and shared memory of its own, and all see $shared.

hosts=(host1 host2 host3 host4)
subnet=10.77.0
shared=/run/cluster

# Waits so many seconds for a command to succeed.
within() {
	local deadline=$((SECONDS + $1))
	until "${@:2}"; do
		((SECONDS < deadline)) || return 1
		sleep 0.5
	done
}

mount_shared() { # the working directory, and the unpacked Slurm
	mount -t tmpfs -o mode=755 run /run
	mkdir $shared /run/slurm /run/munge /run/spool
	mount --bind "$1" $shared
	mount --bind "$2" /run/slurm
	cd $shared
	mkdir log state

	local libraries program
	libraries=$(dirname /run/slurm/usr/lib/*/slurm-wlm)
	for program in slurmctld slurmd slurmstepd; do ln -s /run/slurm/usr/sbin/$program-wlm bin/$program; done
	export PATH=$shared/bin:/run/slurm/usr/bin:/run/slurm/usr/sbin:$PATH LD_LIBRARY_PATH=$libraries:$libraries/slurm-wlm
	export SLURM_CONF=$shared/slurm.conf HOME=$shared
	write_configuration "$libraries/slurm-wlm"
}

# Each host claims the 32 cores that the page's job asks for, so Slurm cannot bind tasks. Control groups are left out,
# since they would be made outside the namespaces.
write_configuration() { # the directory of the plugins
	echo CgroupPlugin=cgroup/v1 >cgroup.conf # slurmd insists on a plugin, and this one does nothing until it is used
	cat >slurm.conf <<-END
		ClusterName=test
		SlurmctldHost=head
		SlurmUser=root
		PluginDir=$1
		StateSaveLocation=$shared/state
		SlurmdSpoolDir=/run/spool
		SlurmctldPidFile=/run/slurmctld.pid
		SlurmdPidFile=/run/spool/slurmd.pid
		SlurmctldLogFile=$shared/log/slurmctld
		SlurmdLogFile=$shared/log/slurmd.%h
		MailProg=/bin/true
		ProctrackType=proctrack/linuxproc
		TaskPlugin=task/none
		SelectType=select/cons_tres
		SelectTypeParameters=CR_CPU
		SlurmdParameters=config_overrides
		SchedulerParameters=batch_sched_delay=0
		MessageTimeout=60
		NodeName=host[1-4] CPUs=32
		PartitionName=all Nodes=ALL Default=YES
	END
}

connect_hosts() {
	hostname head
	ip link set lo up
	ip link add switch type bridge
	ip address add $subnet.254/24 dev switch
	ip link set switch up
	printf '127.0.0.1 localhost\n%s head\n' $subnet.254 >/run/hosts
	local host
	for host in "${hosts[@]}"; do
		ip netns add "$host"
		ip link add "$host" type veth peer name eth0 netns "$host"
		ip link set "$host" master switch up
		ip -n "$host" address add "$subnet.${host#host}/24" dev eth0
		ip -n "$host" link set eth0 up
		ip -n "$host" link set lo up
		echo "$subnet.${host#host} $host" >>/run/hosts
	done
	mount --bind /run/hosts /etc/hosts
}

# Gives a host or the head its own directories, and starts its munged.
boot() {
	local directory
	for directory in /tmp /dev/shm; do mount -t tmpfs local $directory; done
	for directory in /run/munge /run/spool; do mount -t tmpfs -o mode=755 local $directory; done
	munged --key-file /run/munge.key --log-file /run/munge/log --seed-file /run/munge/seed --pid-file /run/munge/pid
}

start_slurm() {
	mungekey --create --keyfile /run/munge.key
	boot
	slurmctld -D 2>/dev/null &
	export -f boot
	local host
	for host in "${hosts[@]}"; do
		ip netns exec "$host" unshare --mount --uts --ipc bash -ec "hostname $host; boot; exec slurmd -D -d $shared/bin/slurmstepd" 2>"log/boot.$host" &
	done
	export -fn boot
	within 60 is_idle
}

is_idle() { [ "$(sinfo --noheader --states idle --format %D)" = ${#hosts[@]} ]; }

# Prints the ids of the ranks on a host.
ranks_on() {
	local pid
	for pid in $(ip netns pids "$1"); do
		if [ "/proc/$pid/exe" -ef $shared/bin/parasine ]; then echo "$pid"; fi
	done
}

# Prints the "bytes" or "packets" that a host has sent over its link.
sent_by() { ip netns exec "$1" cat "/sys/class/net/eth0/statistics/tx_$2"; }
