(** * Polynomials over the integers *)

(** [Times x p q] is [x * p + q]. Variables are kept in order for speed; no proof relies on it. *)
Inductive poly := Coefficient (c : bigZ) | Times (x : positive) (p q : poly).
Definition nil_poly := Coefficient BigZ.zero.
Definition is_zero c := BigZ.eqb c BigZ.zero.

Fixpoint poly_add p : poly -> poly := fix with_p q :=
  match p, q with
  | Coefficient a, Coefficient b => Coefficient (BigZ.add a b)
  | Coefficient _, Times y h l => Times y h (with_p l)
  | Times x h l, Coefficient _ => Times x h (poly_add l q)
  | Times x h l, Times y h' l' =>
    match (x ?= y)%positive with
    | Eq => Times x (poly_add h h') (poly_add l l')
    | Lt => Times x h (poly_add l q)
    | Gt => Times y h' (with_p l')
    end
  end.
Fixpoint each_times c p :=
  match p with
  | Coefficient a => Coefficient (BigZ.mul c a)
  | Times x h l => Times x (each_times c h) (each_times c l)
  end.
Definition poly_scale c p :=
  if is_zero c then nil_poly else if BigZ.eqb c BigZ.one then p else each_times c p.
Fixpoint poly_shift x p :=
  match p with
  | Coefficient c => if is_zero c then p else Times x p nil_poly
  | Times y h l =>
    if (x <=? y)%positive then Times x p nil_poly else Times y (poly_shift x h) (poly_shift x l)
  end.
Fixpoint poly_mul p q :=
  match p with
  | Coefficient c => poly_scale c q
  | Times x h l => poly_add (poly_shift x (poly_mul h q)) (poly_mul l q)
  end.
Fixpoint vanishes p :=
  match p with Coefficient c => is_zero c | Times _ h l => vanishes h && vanishes l end.

(** A polynomial over a positive denominator. *)
Definition form := (poly * bigZ)%type.
Definition constant q : form := (Coefficient (numerator q), denominator q).
Definition unknown x : form := (Times x (Coefficient BigZ.one) nil_poly, BigZ.one).
Definition form_mul (f g : form) : form := (poly_mul (fst f) (fst g), BigZ.mul (snd f) (snd g)).
Definition form_add (f g : form) : form :=
  let common := BigZ.gcd (snd f) (snd g) in
  let a := BigZ.div (snd g) common in
  let b := BigZ.div (snd f) common in
  (poly_add (poly_scale a (fst f)) (poly_scale b (fst g)), BigZ.mul a (snd f)).
Definition form_scale q f := form_mul (constant q) f.
Definition form_sub f g := form_add f (form_scale (qneg q1) g).
Fixpoint form_pow f n := match n with O => constant q1 | S n => form_mul f (form_pow f n) end.

(** ** Sums of squares, from the columns of a matrix whose rows are the squares' coefficients *)

Inductive vector := End_ | Entry (c : bigZ) (rest : vector).
Fixpoint dot a b :=
  match a, b with
  | Entry x a, Entry y b => BigZ.add (BigZ.mul x y) (dot a b)
  | _, _ => BigZ.zero
  end.
Definition monomial := list positive.
Definition times_monomial (m : monomial) p := fold_right poly_shift p m.
Fixpoint combination (weight : vector -> bigZ) (columns : list (monomial * vector)) :=
  match columns with
  | [] => nil_poly
  | (m, c) :: rest => poly_add (times_monomial m (Coefficient (weight c))) (combination weight rest)
  end.
Fixpoint squares (columns : list (monomial * vector)) :=
  match columns with
  | [] => nil_poly
  | (m, c) :: rest =>
    let row := poly_add (times_monomial m (Coefficient (dot c c)))
      (poly_scale BigZ.two (combination (dot c) rest)) in
    poly_add (times_monomial m row) (squares rest)
  end.

(** ** The remainder: its largest value where the [small] variables lie in [-1, 1] *)

(** What is known of the sign of a monomial: a square, a square times [x], or nothing. *)
Inductive parity := Even | Odd (x : positive) | Mixed.
Definition next_parity s y :=
  match s with Even => Odd y | Odd x => if (x =? y)%positive then Even else Mixed | _ => Mixed end.
Definition add_both a b :=
  match a, b with Some a, Some b => Some (BigZ.add a b) | _, _ => None end.
Fixpoint most_times (small : positive -> bool) s (bounded : bool) p :=
  match p with
  | Coefficient c =>
    if match s with Even => BigZ.leb c BigZ.zero | _ => is_zero c end then Some BigZ.zero
    else if bounded then Some (BigZ.abs c) else None
  | Times x h l =>
    add_both (most_times small (next_parity s x) (bounded && small x) h)
      (most_times small s bounded l)
  end.
Fixpoint most small p :=
  match p with
  | Coefficient c => Some c
  | Times x h l => add_both (most_times small (Odd x) (small x) h) (most small l)
  end.

Lemma ZR_add a b : ZR (BigZ.add a b) = ZR a + ZR b.
Proof. unfold ZR. now rewrite BigZ.spec_add, plus_IZR. Qed.
Lemma ZR_mul a b : ZR (BigZ.mul a b) = ZR a * ZR b.
Proof. unfold ZR. now rewrite BigZ.spec_mul, mult_IZR. Qed.
Lemma ZR_0 : ZR BigZ.zero = 0. Proof. reflexivity. Qed.
Lemma ZR_1 : ZR BigZ.one = 1. Proof. reflexivity. Qed.
Lemma ZR_eq a b : BigZ.eqb a b = true -> ZR a = ZR b.
Proof. unfold ZR. rewrite BigZ.spec_eqb. now intros ->%Z.eqb_eq. Qed.
Lemma ZR_le a b : BoolSpec (ZR a <= ZR b) (ZR b < ZR a) (BigZ.leb a b).
Proof. rewrite BigZ.spec_leb. case Z.leb_spec; constructor; now apply IZR_le || apply IZR_lt. Qed.
Lemma is_zero_ok c : is_zero c = true -> ZR c = 0. Proof. apply ZR_eq. Qed.
#[global] Opaque BigZ.add BigZ.mul BigZ.abs BigZ.leb BigZ.gcd BigZ.div is_zero.

Section Values.
Variable u : positive -> R.
Fixpoint at_u p :=
  match p with Coefficient c => ZR c | Times x h l => u x * at_u h + at_u l end.

Lemma poly_add_ok p q : at_u (poly_add p q) = at_u p + at_u q.
Proof.
  revert q. induction p as [a|x h H l L]; induction q as [b|y h' _ l' L']; cbn in *.
  - apply ZR_add.
  - rewrite L'. ring.
  - rewrite L. cbn. ring.
  - case Pos.compare_spec; intros E; cbn; rewrite ?L', ?H, ?L; subst; cbn; ring.
Qed.
Lemma poly_scale_ok c p : at_u (poly_scale c p) = ZR c * at_u p.
Proof.
  unfold poly_scale. case_eq (is_zero c); [intros ->%is_zero_ok; now rewrite Rmult_0_l|intros _].
  case_eq (BigZ.eqb c BigZ.one); [intros ->%ZR_eq; now rewrite Rmult_1_l|intros _].
  induction p as [a|x h H l L]; cbn; [apply ZR_mul|rewrite H, L; ring].
Qed.
Lemma poly_shift_ok x p : at_u (poly_shift x p) = u x * at_u p.
Proof.
  induction p as [c|y h H l L]; cbn.
  - case_eq (is_zero c); cbn; [intros ->%is_zero_ok|intros _]; rewrite ?ZR_0; ring.
  - case Pos.leb; cbn; rewrite ?H, ?L, ?ZR_0; ring.
Qed.
Lemma poly_mul_ok p q : at_u (poly_mul p q) = at_u p * at_u q.
Proof.
  induction p as [c|x h H l L]; cbn; [apply poly_scale_ok|].
  rewrite poly_add_ok, poly_shift_ok, H, L. ring.
Qed.

Definition denotes (f : form) x := 0 < ZR (snd f) /\ at_u (fst f) = ZR (snd f) * x.

Lemma vanishes_ok f x : denotes f x -> vanishes (fst f) = true -> x = 0.
Proof.
  intros [P E] V. enough (Z : at_u (fst f) = 0) by nra. clear E.
  induction (fst f) as [c|y h H l L]; cbn in *; [now apply is_zero_ok|].
  apply andb_prop in V as [->%H ->%L]. ring.
Qed.
Lemma constant_ok q : denotes (constant q) (QR q).
Proof. destruct (fraction q) as [P ->]. split; trivial. cbn. field. now apply Rgt_not_eq. Qed.
Lemma unknown_ok x : denotes (unknown x) (u x).
Proof. split; [exact Rlt_0_1|]. cbn. rewrite ZR_0, ZR_1. ring. Qed.
Lemma integral_ok p : denotes (p, BigZ.one) (at_u p).
Proof. split; [exact Rlt_0_1|]. symmetry. apply Rmult_1_l. Qed.
Lemma form_mul_ok f g x y : denotes f x -> denotes g y -> denotes (form_mul f g) (x * y).
Proof.
  intros [P A] [Q B]. split; cbn; rewrite ZR_mul; [now apply Rmult_lt_0_compat|].
  rewrite poly_mul_ok, A, B. ring.
Qed.
Lemma form_add_ok f g x y : denotes f x -> denotes g y -> denotes (form_add f g) (x + y).
Proof.
  intros [P A] [Q B]. unfold form_add. set (c := BigZ.gcd _ _).
  assert (C : 0 <= ZR c) by (apply IZR_le; unfold c; rewrite BigZ.spec_gcd; apply Z.gcd_nonneg).
  assert (D : forall n, (BigZ.to_Z c | BigZ.to_Z n)%Z -> ZR n = ZR (BigZ.div n c) * ZR c).
  { intros n [k E]. unfold ZR. rewrite BigZ.spec_div, E, <- mult_IZR. f_equal.
    destruct (Z.eq_dec (BigZ.to_Z c) 0) as [->|N]; [now rewrite !Z.mul_0_r|now rewrite Z.div_mul]. }
  pose proof (D (snd f)) as F. pose proof (D (snd g)) as G. unfold c at 1 in F. unfold c at 1 in G.
  rewrite BigZ.spec_gcd in F, G.
  specialize (F (Z.gcd_divide_l _ _)). specialize (G (Z.gcd_divide_r _ _)).
  split; cbn; rewrite ZR_mul; [apply Rmult_lt_0_compat; trivial; clear -C G Q; nra|].
  rewrite poly_add_ok, !poly_scale_ok, A, B, F, G. ring.
Qed.
Lemma form_scale_ok q f x : denotes f x -> denotes (form_scale q f) (QR q * x).
Proof. apply form_mul_ok, constant_ok. Qed.
Lemma form_neg_ok f x : denotes f x -> denotes (form_scale (qneg q1) f) (- x).
Proof.
  replace (- x) with (QR (qneg q1) * x) by (rewrite QR_neg, QR_1; ring). apply form_scale_ok.
Qed.
Lemma form_sub_ok f g x y : denotes f x -> denotes g y -> denotes (form_sub f g) (x - y).
Proof. intros. now apply form_add_ok, form_neg_ok. Qed.
Lemma zero_ok : denotes (constant q0) 0. Proof. rewrite <- QR_0. apply constant_ok. Qed.
Lemma one_ok : denotes (constant q1) 1. Proof. rewrite <- QR_1. apply constant_ok. Qed.
Lemma form_pow_ok f x n : denotes f x -> denotes (form_pow f n) (x ^ n).
Proof. intros F. induction n; [apply one_ok|now apply form_mul_ok]. Qed.

Definition monomial_value (m : monomial) := fold_right (fun x t => u x * t) 1 m.
Lemma times_monomial_ok m p : at_u (times_monomial m p) = monomial_value m * at_u p.
Proof. induction m as [|x m H]; simpl; rewrite ?poly_shift_ok, ?H; ring. Qed.

(** Real vectors: [axpy a c w] is [a * c + w], and [inner c w] is their scalar product. *)
Fixpoint axpy a c (w : list R) :=
  match c with End_ => w | Entry x c => a * ZR x + hd 0 w :: axpy a c (tl w) end.
Fixpoint inner c (w : list R) :=
  match c with End_ => 0 | Entry x c => ZR x * hd 0 w + inner c (tl w) end.
Definition norm (w : list R) := fold_right (fun x t => x * x + t) 0 w.
Definition roots := fold_right (fun mc => axpy (monomial_value (fst mc)) (snd mc)) [].

Lemma inner_axpy a c d w : inner c (axpy a d w) = a * ZR (dot c d) + inner c w.
Proof.
  revert d w. induction c as [|x c H]; intros [|y d] w; cbn;
    rewrite ?H, ?ZR_add, ?ZR_mul, ?ZR_0; ring.
Qed.
Lemma norm_axpy a c w : norm (axpy a c w) = a * (a * ZR (dot c c) + 2 * inner c w) + norm w.
Proof.
  revert w. induction c as [|x c H]; intros w; [cbn [axpy dot inner]; rewrite ZR_0; ring|].
  simpl. rewrite H, ZR_add, ZR_mul. generalize (ZR (dot c c)) (inner c (tl w)).
  destruct w; cbn [norm fold_right hd tl]; intros; unfold norm; ring.
Qed.
Lemma combination_ok c columns : at_u (combination (dot c) columns) = inner c (roots columns).
Proof.
  induction columns as [|[m d] rest H].
  - cbn. rewrite ZR_0. induction c as [|x c H]; cbn; [|rewrite <- H]; ring.
  - simpl. now rewrite poly_add_ok, times_monomial_ok, inner_axpy, H.
Qed.
Theorem squares_ok columns : 0 <= at_u (squares columns).
Proof.
  replace (at_u _) with (norm (roots columns)).
  - induction (roots columns);
      [apply Rle_refl|apply Rplus_le_le_0_compat; trivial; apply Rle_0_sqr].
  - induction columns as [|[m c] rest H]; [reflexivity|]. cbn [squares roots fold_right fst snd].
    fold (roots rest). now rewrite norm_axpy, H, poly_add_ok, times_monomial_ok, poly_add_ok,
      times_monomial_ok, poly_scale_ok, combination_ok.
Qed.

Variable small : positive -> bool.
Hypothesis small_ok : forall x, small x = true -> Rabs (u x) <= 1.
Definition has_parity s m := match s with Even => 0 <= m | Odd x => 0 <= m * u x | _ => True end.

Lemma most_times_ok p : forall s bounded m top, has_parity s m -> (bounded = true -> Rabs m <= 1) ->
  most_times small s bounded p = Some top -> m * at_u p <= ZR top.
Proof.
  induction p as [c|x h H l L]; intros s bounded m top S B; cbn.
  - destruct (match s with Even => _ | _ => _ end) eqn:E.
    + intros [= <-]. rewrite ZR_0.
      destruct s; try (rewrite (is_zero_ok _ E), Rmult_0_r; apply Rle_refl).
      revert E. case ZR_le; [|easy]. rewrite ZR_0. cbn in S. nra.
    + destruct bounded; [|easy]. intros [= <-]. unfold ZR at 2. rewrite BigZ.spec_abs, abs_IZR.
      eapply Rle_trans; [apply Rle_abs|]. rewrite Rabs_mult, <- Rmult_1_l.
      apply Rmult_le_compat_r; auto using Rabs_pos.
  - destruct (most_times _ _ _ h) eqn:Eh; [|easy]. destruct (most_times _ _ _ l) eqn:El; [|easy].
    intros [= <-]. rewrite ZR_add, Rmult_plus_distr_l, <- Rmult_assoc.
    apply Rplus_le_compat; [eapply H; [| |exact Eh]|eauto].
    + destruct s as [|y|]; cbn in *; trivial; [|now case Pos.eqb_spec; intros; subst].
      rewrite Rmult_assoc. apply Rmult_le_pos; trivial. apply Rle_0_sqr.
    + intros [M%B U%small_ok]%andb_prop. rewrite Rabs_mult, <- (Rmult_1_l 1).
      apply Rmult_le_compat; auto using Rabs_pos.
Qed.
Theorem most_ok p : forall top, most small p = Some top -> at_u p <= ZR top.
Proof.
  induction p as [c|x h _ l L]; intros top; cbn; [intros [= <-]; apply Rle_refl|].
  destruct (most_times _ _ _ h) eqn:Eh; [|easy]. destruct (most _ l); [|easy].
  intros [= <-]. rewrite ZR_add. apply Rplus_le_compat; auto.
  eapply most_times_ok; [| |exact Eh]; auto. apply Rle_0_sqr.
Qed.
End Values.

#[export] Hint Resolve constant_ok unknown_ok form_mul_ok form_add_ok form_scale_ok form_neg_ok
  form_sub_ok zero_ok one_ok form_pow_ok : forms.
#[global] Opaque constant unknown form_mul form_add form_scale form_sub form_pow.
