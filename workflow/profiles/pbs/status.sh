#!/usr/bin/env bash
# Says running, success or failed for a PBS job. Without it, Snakemake waits for a marker file that
# a job killed by the scheduler never writes.
answer=$(qstat -f "$1" 2>&1)
if [[ $answer == *"Job has finished"* ]]; then
  answer=$(qstat -f -x "$1" 2>&1)
fi
case $answer in
*"job_state = F"*) if grep -qx ' *Exit_status = 0' <<<"$answer"; then echo success; else echo failed; fi ;;
# The server keeps no history. Snakemake then fails the job if an output is missing.
*"Unknown Job Id"*) echo success ;;
# Queued, held or running; or the server did not answer this time.
*) echo running ;;
esac
