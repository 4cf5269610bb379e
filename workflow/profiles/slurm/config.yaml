# snakemake --profile workflow/profiles/slurm
# Memory, runtime and threads come from the rules. Add your site's account and partition with
#   --default-resources slurm_account=ACCOUNT slurm_partition=PARTITION
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 60
rerun-incomplete: true
keep-going: true
