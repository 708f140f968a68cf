# Asks gar for the names of snapshots or remotes that fit at the cursor.
function __gar_has_names
    set -l typed (commandline -ot)
    set -g __gar_names (command gar completions fish -- (commandline -opc) "$typed" 2>/dev/null)
    set -q __gar_names[1]
end

complete -c gar -n __gar_has_names -f -a '$__gar_names'
