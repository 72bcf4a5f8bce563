"""What is measured. Each public function yields the tables of one benchmark."""
