#!/usr/bin/env bash
# Starts a one-node Slurm on loopback, runs the smoke workflow through it, compares the tables
# with a local run, and stops the daemons again. It needs root, for /etc/slurm/slurm.conf (jobs of
# the executor plugin do not see SLURM_CONF), and Debian's slurmctld slurmd slurm-client munge.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
conf=/etc/slurm/slurm.conf

refuse() {
  echo "error: $1" >&2
  exit 1
}
for existing in "$conf" /etc/slurm-llnl/slurm.conf /run/slurm/conf/slurm.conf; do
  if [ -e "$existing" ] || [ -L "$existing" ]; then
    refuse "$existing exists, and this check never touches an existing Slurm"
  fi
done
[ -z "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}" ] || refuse "SLURM_CONF names an existing Slurm"
if grep -qsx -e slurmctld -e slurmd /proc/[0-9]*/comm; then
  refuse "a Slurm daemon is already running"
fi
for command in slurmctld slurmd sbatch munged; do
  command -v "$command" >/dev/null ||
    refuse "$command is missing: apt-get install slurmctld slurmd slurm-client munge"
done
[ "$(id -u)" -eq 0 ] || refuse "run this as root, in a container or a spare machine"
# The daemons listen on the address of the host's name.
host=$(hostname -s)
[[ $(getent ahostsv4 "$(hostname)") == 127.* ]] || refuse "$host must resolve to a loopback address"

scratch=$(mktemp -d)
daemons=()
clean_up() {
  if [ -e "$scratch/wrote-conf" ]; then
    timeout 20 scancel --me 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -f "$conf"
  fi
  rm -rf "$scratch"
}
trap clean_up EXIT

chmod 755 "$scratch"
mkdir -p "$scratch"/{state,spool,cluster,local} "$(dirname "$conf")"
set -o noclobber
cat >"$conf" <<CONF
ClusterName=twosided
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
touch "$scratch/wrote-conf"

(umask 077 && head -c 1024 /dev/urandom >"$scratch/munge.key")
munged --foreground --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
  --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" >"$scratch/munged.log" 2>&1 &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
  "$daemon" -D >"$scratch/$daemon.log" 2>&1 &
  daemons+=($!)
done
for _ in $(seq 30); do
  state=$(sinfo --noheader --format %t 2>/dev/null || true)
  [ "$state" != idle ] || break
  sleep 1
done
[ "$state" = idle ] || refuse "Slurm did not start: $(tail -n 5 "$scratch"/*.log)"

smoke=(--configfile "$root/config/smoke.yaml")
cd "$root"
.venv/bin/snakemake "${smoke[@]}" --directory "$scratch/local" --cores 2 --quiet all
# The Slurm example of docs/cluster.md, on a cluster without accounts.
source scripts/examples.sh
eval "$(example slurm-account | sed 's/slurm_account=ACCOUNT//; s/PARTITION/main/')" \
  '"${smoke[@]}" --directory "$scratch/cluster" --logger twosided --slurm-no-account' \
  --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5
completed=$(squeue --noheader --states COMPLETED | wc -l)
[ "$completed" -gt 0 ] || refuse "no job went through Slurm"
echo "Slurm completed $completed jobs."
"$root/.venv/bin/python" "$root/scripts/compare_results.py" "$scratch"/{local,cluster}/results

# One study, as `init` writes it, and a comparison: neither names any cores.
mkdir "$scratch/one"
cat >"$scratch/one/one.yaml" <<YAML
studies: [flights]
comparisons:
  mine:
    problem: {shape: [6, 5, 2], noise_sd: 0.1, horizons: [50]}
    sweep: {rank: [1, 2]}
    trials: 4
    policies: {rival: {class: Thompson, batch: 2}}
YAML
one=("${smoke[@]}" "$scratch/one/one.yaml" --directory "$scratch/one")
for flag in --unlock --dag --summary; do
  .venv/bin/snakemake "$flag" "${one[@]}" >/dev/null
done
# The Slurm example of README.md.
eval "$(example slurm)" \
  results/flights/answer.txt mine '"${one[@]}"' --logger twosided --slurm-no-account \
  --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5
cmp "$scratch"/{local,one}/results/flights/answer.txt
(cd "$scratch/one" && "$root/.venv/bin/twosided" audit)
echo "A lone study and a comparison ran through Slurm."
