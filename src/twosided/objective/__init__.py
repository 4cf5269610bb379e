"""What is wanted: from joint draws of the outcomes to each option's utility and its chances."""
