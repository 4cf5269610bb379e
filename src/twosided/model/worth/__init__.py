"""What each row is worth, before the sampler sees it. weighing.py joins the steps."""
