# Offers the names of snapshots and remotes, or else commands, flags and files.
_gar() {
    local line=${COMP_WORDS[*]:0:COMP_CWORD+1} reply
    if [[ -n ${COMP_LINE-} ]]; then
        line=${COMP_LINE:0:${COMP_POINT-${#COMP_LINE}}}
    fi
    COMPREPLY=()
    while IFS= read -r reply; do
        COMPREPLY+=("$reply")
    done < <(command gar completions bash -- "$line" "${2-${COMP_WORDS[COMP_CWORD]}}" 2>/dev/null)
    if [[ ${#COMPREPLY[@]} -eq 0 ]]; then
        _gar_syntax "$@"
    fi
}
