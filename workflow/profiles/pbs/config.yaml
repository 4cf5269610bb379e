# snakemake --profile workflow/profiles/pbs
# For PBS Professional and OpenPBS. To add a queue or an account, give your own submit command with
#   --cluster-generic-submit-cmd
# Each job's output and errors go to one file under .snakemake/pbs_logs/.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p .snakemake/pbs_logs &&
  qsub -j oe -o .snakemake/pbs_logs/{rule}.{jobid}.log
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime=$(({resources.runtime} * 60))
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
jobs: 100
local-cores: 2
latency-wait: 60
rerun-incomplete: true
keep-going: true
