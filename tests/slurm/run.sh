#!/usr/bin/env bash
# Needs root and changes this machine: installs SLURM and munge, and writes /etc/slurm/slurm.conf.
#
# Starts a cluster of two nodes on loopback, runs a script against it, and stops the daemons again.
# The packages stay installed. The script is compare.py, unless another is named with its arguments.
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
conf=/etc/slurm/slurm.conf
mark=/etc/slurm/installed-by-kalmanac
refuse() { echo "Error: $1" >&2; exit 2; }

[ "$(id -u)" = 0 ] || refuse "run this as root, on a machine that you can spare"
command -v apt-get >/dev/null || refuse "this needs Debian's apt-get"
if [ -e "$conf" ] && ! grep -q '^ClusterName=kalmanactest$' "$conf"; then
  refuse "$conf belongs to a SLURM that this test did not install; it is left alone"
fi
if [ ! -e "$mark" ] && [ -n "$(type -p sbatch slurmctld slurmd)${SLURM_CONF:-}" ]; then
  refuse "this machine has a SLURM that this test did not install; it is left alone"
fi
! grep -qsxE 'slurmctld|slurmd' /proc/[0-9]*/comm || refuse "SLURM is running here already"
# The daemons listen on the address of the host's name.
host=$(hostname -s)
[[ $(getent ahostsv4 "$host") == 127.* ]] || refuse "$host does not resolve to loopback"

state=$(mktemp -d /tmp/kalmanac-slurm.XXXXXX)
chmod 755 "$state"
started=()
policy=
stop() {
  [ -z "$policy" ] || rm -f "$policy"
  if ((${#started[@]})); then
    timeout 10 scancel --user root 2>/dev/null || true
    # A node does not stop while it has a job, and cannot end one without the other daemons.
    for _ in $(seq 60); do [ -n "$(timeout 5 squeue -h 2>/dev/null)" ] && sleep 1 || break; done
    kill "${started[@]}" 2>/dev/null || true
    wait
    rm -f "$conf"
  fi
  rm -rf "$state"
}
trap stop EXIT

if [ "$(type -p sbatch slurmctld slurmd munged | wc -l)" != 4 ]; then
  mkdir -p /etc/slurm && touch "$mark"
  if [ ! -e /usr/sbin/policy-rc.d ]; then  # so that installing starts no service
    policy=/usr/sbin/policy-rc.d
    printf '#!/bin/sh\nexit 101\n' >"$policy" && chmod +x "$policy"
  fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
    slurmctld slurmd slurm-client munge </dev/null >/dev/null
fi

# The plugin drops SLURM_CONF before it calls srun, so this must be in the standard place.
cat >"$conf" <<CONF
ClusterName=kalmanactest
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.socket
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/%n
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/%n.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$state/completed
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
KillWait=5
MpiDefault=none
ReturnToService=2
NodeName=one NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=1 RealMemory=8000
NodeName=two NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=1 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
CONF

(umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
munged --foreground --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munged.pid" --seed-file "$state/munged.seed" >"$state/daemons.log" 2>&1 &
started+=($!)
for _ in $(seq 50); do [ -S "$state/munge.socket" ] && break || sleep 0.1; done
for daemon in slurmctld "slurmd -N one" "slurmd -N two"; do
  $daemon -D >>"$state/daemons.log" 2>&1 &
  started+=($!)
done
for _ in $(seq 30); do [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break || sleep 1; done
[ "$(sinfo -h -o %t)" = idle ] || { tail "$state/daemons.log"; refuse "the nodes did not come up"; }

"$root/.venv/bin/python" "${1:-$root/tests/slurm/compare.py}" "$state" "${@:2}"
