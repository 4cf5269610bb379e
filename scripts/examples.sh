# Sourced by the checks: `example NAME` prints the block of the docs that follows `<!-- example: NAME -->`.
example() {
  awk -v marker="<!-- example: $1 -->" '
    /^```/ { inside = (previous == marker); previous = ""; next }
    inside { print }
    { previous = $0 }' "$root/README.md" "$root/docs/cluster.md"
}
