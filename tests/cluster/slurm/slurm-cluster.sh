#!/usr/bin/env bash
# A two-node Slurm on one host, in a network namespace that has only loopback. Needs root.
# usage: SLURM_TEST_CLUSTER=FOLDER slurm-cluster.sh start | stop | run COMMAND...
set -euo pipefail

folder=${SLURM_TEST_CLUSTER:?name a folder for the cluster}
namespace=$(basename "$folder")
export SLURM_CONF=$folder/slurm.conf
# Open MPI passes over loopback unless it is told to use it.
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl_tcp_if_include=lo
# Not "ip netns exec", which hides /sys/fs/cgroup.
inside=(nsenter "--net=/run/netns/$namespace")

start() {
    mkdir -p "$folder"/{state,n1,n2}
    chmod 755 "$folder"
    ip netns add "$namespace"
    "${inside[@]}" ip link set lo up
    # With 127.0.0.1 alone, getaddrinfo(AI_ADDRCONFIG) fails.
    "${inside[@]}" ip addr add 127.0.0.2/8 dev lo
    local host
    host=$(hostname -s)
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.sock
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/%n
TmpFS=$folder/%n
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd-%n.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd-%n.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=30
MessageTimeout=30
MinJobAge=3600
NodeName=n1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=4 RealMemory=8000
NodeName=n2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=4 RealMemory=8000
PartitionName=test Nodes=n1,n2 Default=YES State=UP
PartitionName=hidden Nodes=n1,n2 Hidden=YES State=UP
CONF
    [[ -f $folder/munge.key ]] || mungekey --create --keyfile "$folder/munge.key"
    "${inside[@]}" munged --key-file="$folder/munge.key" --socket="$folder/munge.sock" \
        --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" \
        --seed-file="$folder/munged.seed"
    "${inside[@]}" slurmctld -c
    # Killed MPICH jobs leave files in /dev/shm that are named after job ids, which restart at 1.
    "${inside[@]}" unshare --mount \
        sh -ec 'mount -t tmpfs shm /dev/shm; slurmd -N n1; slurmd -N n2'
    for _ in {1..60}; do
        [[ $("${inside[@]}" timeout 2 sinfo -p test --noheader --states=idle --format=%D) == 2 ]] && return
        sleep 0.5
    done
    tail "$folder"/*.log >&2
    echo "The nodes did not come up." >&2
    return 1
}

stop() {
    [[ -e /run/netns/$namespace ]] || return 0
    "${inside[@]}" timeout 5 scancel --user=root || true
    for _ in {1..20}; do
        [[ -z $("${inside[@]}" timeout 2 squeue --noheader) ]] && break
        sleep 0.5
    done
    # Whatever runs in the namespace was started by this script.
    for signal in TERM KILL; do
        ip netns pids "$namespace" | xargs --no-run-if-empty kill -s "$signal" || true
        for _ in {1..50}; do
            [[ -z $(ip netns pids "$namespace") ]] && break
            sleep 0.1
        done
    done
    ip netns delete "$namespace"
}

case ${1:-} in
    start | stop) "$1" ;;
    run) exec "${inside[@]}" "${@:2}" ;;
    *)
        echo "usage: $0 start | stop | run COMMAND..." >&2
        exit 2
        ;;
esac
