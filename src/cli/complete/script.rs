//! Writes the completion script of a shell: clap's, and a hook that asks gar for names.

use std::collections::BTreeSet;

use clap::Command;
use clap_complete::Shell;

use super::wanted::Wanted;

/// How clap's scripts for bash and zsh start the function that the shell calls.
const ENTRY_FUNCTION: &str = "_gar() {";

/// The script for `definition`, which is the whole command line.
pub fn script(shell: Shell, mut definition: Command) -> String {
    let mut generated = Vec::new();
    clap_complete::generate(shell, &mut definition, "gar", &mut generated);
    let generated = String::from_utf8_lossy(&generated);
    match shell {
        Shell::Fish => format!("{generated}\n{}", fish_hook(&definition)),
        Shell::Zsh => with_hook(&generated, include_str!("hook.zsh")),
        _ => with_hook(&generated, include_str!("hook.bash")),
    }
}

/// Makes `hook` the function that the shell calls, and renames clap's to `_gar_syntax`.
fn with_hook(generated: &str, hook: &str) -> String {
    generated.replacen(ENTRY_FUNCTION, &format!("{hook}\n_gar_syntax() {{"), 1)
}

/// After a flag, fish uses only the rules for that flag. So each that takes a name needs its own.
fn fish_hook(definition: &Command) -> String {
    let mut flags = BTreeSet::new();
    collect_flags_that_take_names(definition, &mut flags);
    let mut hook = String::from(include_str!("hook.fish"));
    for flag in flags {
        hook += &format!("complete -c gar -n __gar_has_names -l {flag} -x -a '$__gar_names'\n");
    }
    hook
}

fn collect_flags_that_take_names<'a>(command: &'a Command, flags: &mut BTreeSet<&'a str>) {
    for flag in command.get_opts() {
        let value_names = flag.get_value_names().unwrap_or_default();
        let takes_names = value_names
            .iter()
            .any(|value_name| Wanted::of(command.get_name(), value_name).is_some());
        if takes_names {
            flags.extend(flag.get_long());
        }
    }
    for subcommand in command.get_subcommands() {
        collect_flags_that_take_names(subcommand, flags);
    }
}
