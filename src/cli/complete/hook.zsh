# Offers the names of snapshots and remotes, or else commands, flags and files.
_gar() {
    local -a names expl
    local answer
    answer=$(command gar completions zsh -- "${(@Q)words[1,CURRENT-1]}" "${(Q)PREFIX}" 2>/dev/null)
    names=(${(f)answer})
    if (( $#names )); then
        compset -P 1 '--*='
        _wanted names expl name compadd -a names
    else
        _gar_syntax "$@"
    fi
}
