pub fn draw(_: &crate::store::Results) -> crate::error::Result<()> {
    Ok(())
}
