# Sourced by the checks: `example N [PAGE]` prints the N-th shell block of PAGE, or of docs/cluster.md.
example() {
  awk -v wanted="$1" '/^```/ { inside = /sh/ && ++seen == wanted; next } inside' "$root/${2:-docs/cluster.md}"
}
