fn main() -> std::process::ExitCode {
    epiloop::command_line()
}
