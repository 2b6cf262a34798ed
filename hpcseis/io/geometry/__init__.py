"""Where each trace was shot and recorded: from its header, from SPS, or from the user."""
