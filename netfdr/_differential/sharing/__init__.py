"""What the contrasts of one study say of each other's genes."""
