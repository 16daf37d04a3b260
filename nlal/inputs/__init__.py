"""What users type: settings, text, files, their own code and names, and the errors that these can cause."""
