# Sourced by the checks: `example N` prints the N-th shell block of docs/cluster.md.
example() {
  awk -v wanted="$1" '/^```/ { inside = /sh/ && ++seen == wanted; next } inside' "$root/docs/cluster.md"
}
